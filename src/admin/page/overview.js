// What needs attention, and four figures at a glance.

import { asked, bar, clock, counted, fill, legend, make, number, say, state } from './dom.js';

/** @import {Cluster, Peer, Status, Warnings} from './api.js' */
/** @import {Child} from './dom.js' */

const MAX_RESETS_NAMED = 5;

/**
 * @param {Status} status
 * @param {Peer[]} peers
 * @param {?Warnings} warnings Absent where they are not known.
 * @returns {void}
 */
export function showOverview(status, peers, warnings) {
  const { cluster, version } = status;
  say('identity', `Cell-broadcast gateway ${version}${cluster ? ` · node ${cluster.node}` : ''}`);
  const refused = warnings?.refused.length ? `${number(warnings.refused.length)} refused · ` : '';
  document.title = `${refused}${warnings ? counted(warnings.total, 'warning') : 'Not active'} · cbgw`;
  fill('notices', notices(status, warnings?.resets ?? []));
  const unknown = (/** @type {string} */ title) => tile(title, '–', '', make('p.quiet', 'Not known on this node'));
  fill('tiles', [
    warnings ? warningsTile(warnings, status) : unknown('Warnings'),
    warnings ? coverageTile(warnings) : unknown('Coverage'),
    status.ready ? nodesTile(peers) : unknown('Network nodes'),
    cluster ? clusterTile(cluster) : gatewayTile(status),
  ]);
}

/** @param {Status} status @param {Warnings['resets']} resets @returns {HTMLElement[]} */
function notices({ store, reload, cluster }, resets) {
  const owed = resets.slice(0, MAX_RESETS_NAMED).map(({ node, areas }) => `${node} (${counted(areas, 'area')})`).join(', ');
  const more = resets.length > MAX_RESETS_NAMED ? ` and ${number(resets.length - MAX_RESETS_NAMED)} more` : '';
  const notices = [
    ['failed', store?.error && `The store is failing. Warnings still flow, but a restart would forget them.\n${store.error}`],
    ['failed', store?.state_lost && 'Stored state was lost at the start. Earlier warnings may be on air and not listed here.'],
    ['failed', cluster && !cluster.database_up && 'This node cannot reach the database.'],
    ['stopping', owed && `A RESET is still owed to ${owed}${more}. Stopped warnings may be on air there.`],
    ['pending', cluster?.mapping_mismatch && 'The nodes have different mappings, so a takeover would move warnings.'],
    ['pending', reload.error && `The last reload was refused, and the old settings stay.\n${reload.error}`],
  ];
  return notices.flatMap(([tone, text]) => (text ? [make(`p.notice.${tone}`, String(text))] : []));
}

/** @param {string} title @param {string} figure @param {string} unit @param {...Child} rest @returns {HTMLElement} */
function tile(title, figure, unit, ...rest) {
  return make('section.tile', make('h2', title), make('p.figure', `${figure} `, make('small', unit)), ...rest);
}

/** @param {Warnings} warnings @param {Status} status @returns {HTMLElement} */
function warningsTile({ total, coverage }, { mapping, reload }) {
  const lines = [`Mapping of ${counted(mapping.rows, 'row')}`, `Settings loaded ${clock(reload.loaded)}`];
  const unit = coverage.stopping ? 'active or stopping' : 'active';
  return tile('Warnings', number(total), unit, ...lines.map((line) => make('p.quiet', line)));
}

/** @param {Warnings} warnings @returns {HTMLElement} */
function coverageTile({ coverage, refused }) {
  // A refused request that named no area asked for all of them, so it counts as one at least.
  const parts = { ...coverage, refused: refused.reduce((sum, { areas }) => sum + Math.max(areas, 1), 0) };
  const wanted = asked(coverage) + parts.refused;
  // Rounded down: 100% is only for a warning that misses nothing.
  const share = wanted ? `${Math.floor((1000 * coverage.confirmed) / wanted) / 10}%` : '–';
  const unit = wanted ? `of ${counted(wanted, 'area')}` : '';
  return tile('Coverage', share, unit, bar(Object.entries(parts)), legend(parts));
}

/** @param {Peer[]} peers @returns {HTMLElement} */
function nodesTile(peers) {
  const [cbcs, nodes] = [true, false].map((isCbc) => peers.filter((peer) => (peer.role === 'cbc') === isCbc));
  const [connected, up] = [cbcs, nodes].map((some) => some.filter((peer) => peer.up).length);
  const links = bar([['confirmed', up], ['failed', nodes.length - up]]);
  const callers = make('p.quiet', `${connected} of ${counted(cbcs.length, 'CBC')} connected`);
  return tile('Network nodes', number(up), `of ${number(nodes.length)} up`, links, callers);
}

/** @param {Status} status @returns {HTMLElement} */
function gatewayTile({ ready, store, started }) {
  const health = store && make('p.legend', store.error ? state('failed', 'Store failing') : state('confirmed', 'Store healthy'));
  return tile('Gateway', ready ? 'Active' : 'Not active', 'single node', make('p.quiet', `Started ${clock(started)}`), health);
}

/** @param {Cluster} cluster @returns {HTMLElement} */
function clusterTile({ node, role, lease_age_seconds: age, takeovers, nodes }) {
  const lease = make('p.quiet', `Lease ${age.toFixed(1)} s old · ${counted(takeovers, 'takeover')}`);
  const others = nodes.filter(({ name }) => name !== node);
  const lines = others.map(({ name, role }) => state('confirmed', `Node ${name} is ${role}`));
  const company = make('p.legend', ...(others.length ? lines : [state('pending', 'No other node')]));
  return tile('Cluster', role === 'active' ? 'Active' : 'Standby', `node ${node}`, lease, company);
}
