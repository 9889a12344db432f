// The warnings that were refused as a whole, and so are on air nowhere.

import { Pager, byId, clock, counted, fill, isDrill, make, toward, version } from './dom.js';
import { reportButton } from './report.js';

/** @import {Refused} from './api.js' */

const pager = new Pager('refused-pager', 3, () => showRefused(all));

/** @type {Refused[]} */
let all = [];

/** Real alerts come first, so that a refused test cannot hide one. @param {Refused[]} refused @returns {void} */
export function showRefused(refused) {
  all = refused.toSorted((a, b) => Number(b.kind === 'alert') - Number(a.kind === 'alert'));
  byId('refused-panel').hidden = all.length === 0;
  pager.show(all.length);
  fill('refused-warnings', all.slice(pager.offset, pager.offset + pager.limit).map(card));
}

/** @param {Refused} warning @returns {HTMLElement} */
function card(warning) {
  const heading = make(
    'header',
    make('h3', warning.name ?? 'Message'),
    make('span.quiet', version(warning.message_id, warning.serial)),
    isDrill(warning) && make('span.tag.kind', warning.kind),
    make('span.bad', warning.cause, warning.areas > 0 && ` · ${counted(warning.areas, 'area')}`),
    make('span.quiet.origin', `${warning.cbc} → ${toward(warning.direction)} · ${clock(warning.at)}`),
    reportButton(warning),
  );
  return make(`article.refusal${isDrill(warning) ? '.drill' : ''}`, heading, warning.text && make('p.text', warning.text));
}
