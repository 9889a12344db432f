// Builds the page's elements. A string only ever becomes a text node.

/** @typedef {Node | string | null | false} Child */

/** @param {string} id @returns {HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} kind A tag and its classes: `td.quiet`.
 * @param {...Child} children
 * @returns {HTMLElement}
 */
export function make(kind, ...children) {
  const [tag, ...classes] = kind.split('.');
  const element = document.createElement(tag);
  element.className = classes.join(' ');
  element.append(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/**
 * Keeps the children that have not changed, and with them the reader's selection and focus.
 * @param {string} id
 * @param {HTMLElement[]} wanted
 * @returns {void}
 */
export function fill(id, wanted) {
  const parent = byId(id);
  const old = new Set(parent.children);
  const children = wanted.map((fresh) => {
    const same = [...old].find((child) => child.isEqualNode(fresh));
    return same && old.delete(same) ? same : fresh;
  });
  old.forEach((child) => child.remove());
  children.forEach((child, at) => {
    if (parent.children[at] !== child) parent.insertBefore(child, parent.children[at] ?? null);
  });
}

/** @param {string} id @param {string} text @returns {void} */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {string} tone @param {string} text @returns {HTMLElement} */
export const state = (tone, text) => make(`span.state.${tone}`, text);

/** @param {number} value @returns {string} */
export const number = (value) => value.toLocaleString('en');

/** @param {number} count @param {string} noun @returns {string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

/** @param {string} text @returns {string} */
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

/** @param {number} id @param {number} serial @returns {string} */
export const version = (id, serial) => `${id} 0x${serial.toString(16).padStart(4, '0')}`;

/** @param {import('./api.js').Direction} direction @returns {string} */
export const toward = (direction) => ({ to_lte: 'LTE', to_gsm: 'GSM', to_nr: '5G' })[direction] ?? 'UMTS';

/**
 * In UTC, like the log, and with the date unless that is today.
 * @param {string} stamp
 * @returns {string}
 */
export function clock(stamp) {
  const isToday = new Date().toISOString().startsWith(stamp.slice(0, 10));
  return stamp.slice(isToday ? 11 : 0, 19).replace('T', ' ');
}

/** @param {import('./api.js').Coverage} coverage @returns {number} How many areas the CBC asked for. */
export const asked = ({ confirmed, pending, failed, unknown }) => confirmed + pending + failed + unknown;

/** @param {import('./api.js').Coverage} coverage @returns {number} In how many the air may not be what it asked for. */
export const gaps = ({ pending, failed, unknown, stopping }) => pending + failed + unknown + stopping;

/** @param {{kind: import('./api.js').Kind}} warning @returns {boolean} */
export const isDrill = ({ kind }) => kind === 'test' || kind === 'exercise';

/** @param {[tone: string, count: number][]} parts @returns {HTMLElement} */
export function bar(parts) {
  const total = parts.reduce((sum, [, count]) => sum + count, 0);
  const pieces = parts.filter(([, count]) => count > 0).map(([tone, count]) => {
    const piece = make(`span.${tone}`);
    piece.style.width = `${(100 * count) / total}%`;
    return piece;
  });
  return make('div.bar', ...pieces);
}

/** @param {import('./api.js').Coverage} coverage @returns {HTMLElement} */
export function legend(coverage) {
  const parts = Object.entries(coverage).filter(([, count]) => count > 0);
  return make('p.legend', ...parts.map(([name, count]) => state(name, `${number(count)} ${name}`)));
}

/** Turns the pages of a list, so that the page's size never depends on the network's. */
export class Pager {
  offset = 0;
  #label = make('span');
  #back = make('button', '‹');
  #on = make('button', '›');

  /** @param {string} id @param {number} limit @param {() => void} turned */
  constructor(id, limit, turned) {
    this.limit = limit;
    this.turned = turned;
    [this.#back.ariaLabel, this.#on.ariaLabel] = ['Previous page', 'Next page'];
    this.#back.onclick = () => this.#turnTo(this.offset - limit);
    this.#on.onclick = () => this.#turnTo(this.offset + limit);
    byId(id).append(this.#label, this.#back, this.#on);
    this.show(0);
  }

  /** @param {number} total @returns {void} */
  show(total) {
    if (this.offset > 0 && this.offset >= total) this.#turnTo(Math.floor((total - 1) / this.limit) * this.limit);
    const end = Math.min(this.offset + this.limit, total);
    this.#label.textContent = `${number(this.offset + 1)}–${number(end)} of ${number(total)}`;
    this.#back.toggleAttribute('disabled', this.offset === 0);
    this.#on.toggleAttribute('disabled', end === total);
    for (const part of [this.#label, this.#back, this.#on]) part.hidden = total <= this.limit;
  }

  /** @param {number} offset @returns {void} */
  #turnTo(offset) {
    this.offset = Math.max(offset, 0);
    this.turned();
  }
}
