// Saves a warning's delivery report. A plain link could not carry the token.

import { call } from './api.js';
import { byId, make, say, sentence, version } from './dom.js';

const LIMIT_MS = 120_000;
const KEPT_MS = 60_000;

/** @param {{message_id: number, serial: number}} warning @param {string} [label] @returns {HTMLElement} */
export function reportButton({ message_id, serial }, label = 'Report') {
  const button = make('button.link.report', label);
  button.title = `Save the delivery report of ${version(message_id, serial)}`;
  Object.assign(button.dataset, { id: message_id, serial });
  return button;
}

/** @param {number} id @param {number} serial @returns {Promise<void>} */
async function save(id, serial) {
  const response = await call(`warnings/${id}/${serial}/report`, { format: 'html' }, LIMIT_MS);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(make('a'), { href, download: `report-${version(id, serial).replace(' ', '-')}.html` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}

document.addEventListener('click', ({ target }) => {
  byId('report-error').hidden = true;
  if (!(target instanceof HTMLElement && target.matches('button.report'))) return;
  save(Number(target.dataset.id), Number(target.dataset.serial)).catch((error) => {
    say('report-error', sentence(`there is no report: ${error.message}`));
    byId('report-error').hidden = false;
  });
});
