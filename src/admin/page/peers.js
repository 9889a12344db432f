// The peers, those that need attention first.

import { Pager, byId, clock, fill, make, say, state } from './dom.js';

/** @import {Peer} from './api.js' */

const filter = /** @type {HTMLInputElement} */ (byId('peers-filter'));
const pager = new Pager('peers-pager', 12, draw);

/** @type {Peer[]} */
let all = [];
let isActive = true;

/** A CBC may connect only when it has something to say. @param {Peer} peer @returns {boolean} */
const isDown = (peer) => isActive && !peer.up && peer.role !== 'cbc';

/** @param {Peer[]} peers @param {boolean} ready @returns {void} */
export function showPeers(peers, ready) {
  isActive = ready;
  all = [...peers.filter(isDown), ...peers.filter((peer) => !isDown(peer))];
  draw();
}

/** @returns {void} */
function draw() {
  const word = filter.value.trim().toLowerCase();
  const found = all.filter((peer) => [peer.name, peer.pool, ...peer.addresses].join(' ').toLowerCase().includes(word));
  pager.show(found.length);
  fill('peers', found.slice(pager.offset, pager.offset + pager.limit).map(row));
  say('peers-note', found.length ? '' : 'No such peer.');
}

/** @param {Peer} peer @returns {HTMLElement} */
function row(peer) {
  const link = peer.up ? state('confirmed', 'up') : isDown(peer) ? state('failed', 'down') : state('idle', 'not connected');
  return make(
    'tr',
    make('td', `${peer.name} `, peer.retiring && make('span.tag.stopping', 'retiring')),
    make('td.quiet', peer.role.toUpperCase(), peer.pool && ` · ${peer.pool}`),
    make('td.quiet', ...peer.addresses.map((address) => make('div', address))),
    make('td', link, isDown(peer) && make('div.cause.quiet', peer.last_error)),
    make('td.quiet', clock(peer.since)),
  );
}

filter.addEventListener('input', () => {
  pager.offset = 0;
  draw();
});
