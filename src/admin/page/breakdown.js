// One warning's coverage by node and by tracking area, the worst first.

import { Pager, asked, bar, fill, make, number } from './dom.js';

/** @import {AreaMap, Share} from './api.js' */

const LIMIT = 8;
const lists = /** @type {const} */ ([['by-node', 'nodes'], ['by-tracking-area', 'tracking_areas']]).map(([id, key]) => (
  { id, key, pager: new Pager(`${id}-pager`, LIMIT, () => showBreakdown(shown)) }
));

/** @type {?AreaMap} */
let shown = null;

/** @param {?AreaMap} map @returns {void} */
export function showBreakdown(map) {
  shown = map;
  for (const { id, key, pager } of lists) {
    const shares = map?.[key] ?? [];
    pager.show(shares.length);
    fill(id, shares.slice(pager.offset, pager.offset + LIMIT).map(row));
  }
}

/** @param {Share} share @returns {HTMLElement} */
function row({ name, coverage }) {
  const figures = [
    asked(coverage) && `${number(coverage.confirmed)} of ${number(asked(coverage))}`,
    coverage.stopping && `${number(coverage.stopping)} stopping`,
  ];
  return make(
    'tr',
    make(name ? 'td' : 'td.quiet', name || 'none'),
    make('td.share', bar(Object.entries(coverage))),
    make('td.number', figures.filter(Boolean).join(', ')),
  );
}
