// The warnings, and the areas that one of them misses.

import { Refusal, get } from './api.js';
import { Pager, bar, byId, clock, counted, fill, legend, make, say, sentence, state, toward, version } from './dom.js';

/** @import {Missing, Warning, Warnings} from './api.js' */

/** @param {Warning} warning @returns {string} */
const keyOf = ({ message_id, serial, direction }) => `${message_id}/${serial}/${direction}`;

/** @param {Warning} warning @returns {number} */
const gaps = ({ coverage }) => coverage.pending + coverage.failed + coverage.stopping;

export class WarningsPanel {
  /** @type {string | undefined} The warning whose areas the reader asked for. */
  #chosen;
  /** @type {string | undefined} The one whose areas are shown. */
  #shown;

  /** @param {() => void} refresh */
  constructor(refresh) {
    this.pager = new Pager('warnings-pager', 10, refresh);
    this.areas = new Pager('missing-pager', 10, refresh);
    byId('warnings').addEventListener('click', ({ target }) => {
      if (!(target instanceof HTMLButtonElement)) return;
      this.#chosen = target.value;
      refresh();
      byId('missing-of').scrollIntoView({ block: 'nearest' });
    });
  }

  /** @returns {Promise<?Warnings>} Absent on a standby. */
  async update() {
    /** @type {Warnings | Refusal} */
    const answer = await get('warnings', { offset: this.pager.offset, limit: this.pager.limit }).catch(unless(503));
    const known = answer instanceof Refusal ? null : answer;
    const warnings = known?.warnings ?? [];
    const focus = this.#focus(warnings);
    const missing = focus ? await this.#missing(focus) : null;

    this.pager.show(known?.total ?? 0);
    fill('warnings', warnings.map((warning) => card(warning, warning === focus)));
    say('warnings-note', answer instanceof Refusal ? sentence(answer.message) : answer.total ? '' : 'Nothing is on air.');
    this.areas.show(missing?.total ?? 0);
    say('missing-of', focus ? `of ${version(focus.message_id, focus.serial)}` : '');
    showMissing(missing);
    say('missing-note', missing?.total ? '' : allClear(known));
    return known;
  }

  /** @param {Warning[]} warnings @returns {Warning | undefined} */
  #focus(warnings) {
    const open = warnings.filter(gaps);
    const keyed = (/** @type {string | undefined} */ key) => open.find((warning) => keyOf(warning) === key);
    const failed = [keyed(this.#shown), ...open].find((warning) => warning?.coverage.failed);
    const focus = keyed(this.#chosen) ?? failed ?? keyed(this.#shown) ?? open[0];
    const key = focus && keyOf(focus);
    if (key !== this.#shown) this.areas.offset = 0;
    this.#shown = key;
    return focus;
  }

  /** @param {Warning} warning @returns {Promise<?Missing>} Absent if it has ended meanwhile. */
  async #missing({ message_id, serial, direction }) {
    const query = { direction, offset: this.areas.offset, limit: this.areas.limit };
    const answer = await get(`warnings/${message_id}/${serial}/missing`, query).catch(unless(404, 503));
    return answer instanceof Refusal ? null : answer;
  }
}

/** @param {...number} statuses @returns {(error: Error) => Refusal} Throws every other error again. */
const unless = (...statuses) => (error) => {
  if (error instanceof Refusal && statuses.includes(error.status)) return error;
  throw error;
};

/** @param {?Warnings} known @returns {string} */
function allClear(known) {
  if (!known) return 'Not known on this node.';
  const { pending, failed, stopping } = known.coverage;
  return pending + failed + stopping ? 'None for the warnings on this page.' : 'No area misses a warning.';
}

/** @param {Warning} warning @param {boolean} isChosen @returns {HTMLElement} */
function card(warning, isChosen) {
  const { name, cbc, since, until, period_seconds: period, coverage } = warning;
  const heading = make(
    'header',
    make('h3', name ?? 'Message'),
    make('span.quiet', version(warning.message_id, warning.serial)),
    warning.warning_type && make('span.tag', `primary: ${warning.warning_type}`),
    warning.state === 'stopping' && make('span.tag.stopping', 'being stopped'),
    warning.state === 'stale' && make('span.tag.pending', 'kept for stopping only'),
    make('span.quiet.origin', `${cbc ?? ''} → ${toward(warning.direction)}`),
  );
  const text = warning.text ? make('p.text', warning.text) : period !== null && make('p.text.quiet', 'No readable text');
  const times = [since && `since ${clock(since)}`, period && `every ${period} s`, until && `until ${clock(until)}`];
  const button = gaps(warning) > 0 && !isChosen && make('button', 'Show where');
  if (button) button.setAttribute('value', keyOf(warning));
  const footer = make('footer', legend(coverage), button, make('span.quiet.origin', times.filter(Boolean).join(' · ')));
  return make(`article.warning${isChosen ? '.chosen' : ''}`, heading, text, bar(Object.entries(coverage)), footer);
}

/** @param {?Missing} missing @returns {void} */
function showMissing(missing) {
  const reasons = missing && missing.total > missing.areas.length ? missing.reasons : [];
  fill('reasons', reasons.map((it) => make('li', state(it.state, `${counted(it.areas, 'area')} ${it.state}: ${it.reason}`))));
  fill('missing', (missing?.areas ?? []).map((it) => (
    make('tr', make('td', it.area), make('td', it.node), make('td', state(it.state, it.state)), make('td', it.reason))
  )));
}
