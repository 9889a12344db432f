// The history, newest first.

import { Refusal, get, repeat } from './api.js';
import { byId, clock, fill, make, number, say, state, version } from './dom.js';
import { reportButton } from './report.js';

/** @import {Entry, History} from './api.js' */

const LIMIT = 10;
const SEARCH_LIMIT_MS = 120_000;
/** @type {Record<string, string>} */
const TONES = { confirmed: 'confirmed', failed: 'failed', pending: 'pending', expired: 'stopping' };

const form = /** @type {HTMLFormElement} */ (byId('history-filter'));

/** @type {Record<string, string>} */
let filter = {};
/** @type {number[]} The `before` of each page that was turned. */
let trail = [];
/** @type {?number} */
let next = null;
/** A search may read the whole history, so only the newest page with no filter repeats itself. */
let isWanted = true;

export const updateHistory = repeat(async () => {
  const isLive = trail.length === 0 && !Object.values(filter).some(Boolean);
  if (!isLive && !isWanted) return;
  isWanted = false;
  try {
    show(await get('history', { ...filter, before: trail.at(-1), limit: LIMIT }, SEARCH_LIMIT_MS), 'No such entry.');
  } catch (error) {
    if (error instanceof Refusal) show({ entries: [], next: null }, error.message);
    else isWanted = true;
  }
});

/** @param {History} page @param {string} whyEmpty @returns {void} */
function show(page, whyEmpty) {
  if (isWanted) return;
  next = page.next;
  fill('history', page.entries.map(row));
  say('history-note', page.entries.length ? '' : whyEmpty);
  byId('newer').toggleAttribute('disabled', trail.length === 0);
  byId('older').toggleAttribute('disabled', next === null);
}

/** @param {Entry} entry @returns {HTMLElement} */
function row(entry) {
  const { message_id, serial, cause, elapsed_seconds: elapsed } = entry;
  const detail = make(
    'td.wide',
    cause && make('span.bad', `${cause} `),
    elapsed !== null && make('span.quiet', `after ${elapsed < 1 ? `${(elapsed * 1000).toFixed(1)} ms` : `${elapsed.toFixed(1)} s`}`),
    entry.warning_type && make('span.tag', `primary: ${entry.warning_type}`),
    entry.text && make('div.text', entry.text),
  );
  return make(
    'tr',
    make('td.quiet', clock(entry.at), entry.at.slice(19, 23)),
    make('td', entry.peer),
    make('td', state(cause && entry.stage !== 'pending' ? 'failed' : TONES[entry.stage] ?? 'idle', `${entry.procedure} ${entry.stage}`)),
    make('td', message_id !== null && serial !== null && reportButton({ message_id, serial }, version(message_id, serial))),
    make('td.number', number(entry.areas)),
    detail,
  );
}

/** @param {number[]} pages @returns {void} */
function turnTo(pages) {
  [trail, next, isWanted] = [pages, null, true];
  updateHistory();
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  filter = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value).trim()]));
  turnTo([]);
});
byId('newer').addEventListener('click', () => turnTo(trail.slice(0, -1)));
byId('older').addEventListener('click', () => next !== null && turnTo([...trail, next]));
