// Keeps the page up to date, and says so when it is not.

import { Refusal, get, repeat, setToken, token } from './api.js';
import { byId, clock, say, sentence } from './dom.js';
import { updateHistory } from './history.js';
import { showOverview } from './overview.js';
import { showPeers } from './peers.js';
import { WarningsPanel } from './warnings.js';

/** @type {?string} When the gateway last answered. */
let seen = null;

const refresh = repeat(() => update().catch(showFailure));
const warningsPanel = new WarningsPanel(refresh);

/** @returns {Promise<void>} */
async function update() {
  const status = await get('status');
  const [{ peers }, warnings] = await Promise.all([get('peers'), warningsPanel.update(status)]);
  showOverview(status, peers, warnings);
  showPeers(peers, status.ready);
  if (byId('main').hidden) updateHistory();
  seen = clock(new Date().toISOString());
  showMode('live', `Live · ${seen} UTC`);
}

/** @param {Error} error @returns {void} */
function showFailure(error) {
  if (error instanceof Refusal && error.status === 401) {
    byId('refused').hidden = !token();
    return showMode('locked', 'Locked');
  }
  const cause = error instanceof Refusal ? `The gateway refuses: ${error.message}` : 'the gateway does not answer';
  say('lost', `${sentence(cause)}${seen ? ` What follows is from ${seen} UTC.` : ''} Trying again.`);
  document.title = 'No contact · cbgw';
  showMode('lost', 'No contact');
}

/** @param {'live' | 'lost' | 'locked'} mode @param {string} text @returns {void} */
function showMode(mode, text) {
  const wasLocked = !byId('login').hidden;
  byId('lost').hidden = mode !== 'lost';
  byId('login').hidden = mode !== 'locked';
  if (mode !== 'lost') byId('main').hidden = mode === 'locked';
  if (mode === 'locked' && !wasLocked) byId('token').focus();
  byId('pulse').className = `state ${{ live: 'confirmed', lost: 'failed', locked: 'pending' }[mode]}`;
  say('pulse', text);
}

byId('login').addEventListener('submit', (event) => {
  event.preventDefault();
  const input = /** @type {HTMLInputElement} */ (byId('token'));
  setToken(input.value.trim());
  input.value = '';
  refresh();
});
