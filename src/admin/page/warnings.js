// The warnings, and the areas that one of them misses.

import { Refusal, get } from './api.js';
import { Pager, bar, byId, clock, counted, fill, gaps, isDrill, legend, make, say, sentence, state, toward, version } from './dom.js';
import { findOnMap, focusMap } from './map.js';
import { showRefused } from './refused.js';
import { reportButton } from './report.js';

/** @import {Missing, Status, Warning, Warnings} from './api.js' */

/** @param {Warning} warning @returns {string} */
const keyOf = ({ message_id, serial, direction }) => `${message_id}/${serial}/${direction}`;

/** Any real alert comes before a test. @param {Warning} warning @returns {number} */
function urgency({ kind, coverage }) {
  const doubt = coverage.failed + coverage.unknown > 0 ? 2 : Math.sign(gaps(coverage));
  return doubt + (kind === 'alert' ? 3 : 0);
}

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
      if (!(target instanceof HTMLButtonElement && target.value)) return;
      this.#chosen = target.value;
      refresh();
      byId('map-panel').scrollIntoView({ block: 'nearest' });
    });
    byId('missing').addEventListener('click', ({ target }) => {
      const area = /** @type {HTMLElement} */ (target).closest('tr')?.dataset.area;
      if (area) findOnMap(area);
    });
  }

  /** @param {Status} status @returns {Promise<?Warnings>} Absent on a standby. */
  async update(status) {
    /** @type {Warnings | Refusal} */
    const answer = await get('warnings', { offset: this.pager.offset, limit: this.pager.limit }).catch(unless(503));
    const known = answer instanceof Refusal ? null : answer;
    const warnings = known?.warnings ?? [];
    const focus = this.#focus(warnings);
    focusMap(focus, status.reload.loaded);
    const missing = focus && gaps(focus.coverage) ? await this.#missing(focus) : null;

    showRefused(known?.refused ?? []);
    this.pager.show(known?.total ?? 0);
    fill('warnings', warnings.map((warning) => card(warning, warning === focus)));
    say('warnings-note', answer instanceof Refusal ? sentence(answer.message) : answer.total ? '' : 'Nothing is on air.');
    this.areas.show(missing?.total ?? 0);
    say('missing-of', focus ? `of ${version(focus.message_id, focus.serial)}` : '');
    showMissing(missing);
    say('missing-note', missing?.total ? '' : allClear(known, focus));
    return known;
  }

  /** @param {Warning[]} warnings @returns {Warning | undefined} */
  #focus(warnings) {
    // Unless the reader has chosen, the worst is shown, and stays until another is worse.
    const keyed = (/** @type {string | undefined} */ key) => warnings.find((warning) => keyOf(warning) === key);
    const worst = warnings.toSorted((a, b) => gaps(b.coverage) - gaps(a.coverage)).reduce((/** @type {Warning | undefined} */ worst, warning) => (
      worst && urgency(worst) >= urgency(warning) ? worst : warning
    ), keyed(this.#shown));
    const focus = keyed(this.#chosen) ?? worst;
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

/** @param {?Warnings} known @param {Warning | undefined} focus @returns {string} */
function allClear(known, focus) {
  if (!known) return 'Not known on this node.';
  if (gaps(known.coverage) + known.refused.length + known.resets.length === 0) return 'No area misses a warning.';
  return focus ? 'None for this warning.' : 'No warning is on air.';
}

/** @param {Warning} warning @returns {HTMLElement[]} */
function texts({ text, texts, period_seconds: period }) {
  const paragraph = (/** @type {?string} */ words) => (words ? make('p.text', words) : make('p.text.quiet', 'No readable text'));
  if (texts.length) return texts.flatMap((it) => [make('p.quiet', `In ${counted(it.areas, 'area')}:`), paragraph(it.text)]);
  return text || period !== null ? [paragraph(text)] : [];
}

/** @param {Warning} warning @param {boolean} isChosen @returns {HTMLElement} */
function card(warning, isChosen) {
  const { name, cbc, since, until, period_seconds: period, coverage } = warning;
  const heading = make(
    'header',
    make('h3', name ?? 'Message'),
    make('span.quiet', version(warning.message_id, warning.serial)),
    isDrill(warning) && make('span.tag.kind', warning.kind),
    warning.warning_type && make('span.tag', `primary: ${warning.warning_type}`),
    warning.state === 'stopping' && make('span.tag.stopping', 'being stopped'),
    warning.state === 'stale' && make('span.tag.pending', 'kept for stopping only'),
    make('span.quiet.origin', `${cbc ?? ''} → ${toward(warning.direction)}`),
  );
  const times = [since && `since ${clock(since)}`, period && `every ${period} s`, until && `until ${clock(until)}`];
  const button = !isChosen && make('button.link', 'Show where');
  if (button) button.setAttribute('value', keyOf(warning));
  const footer = make('footer', make('span.quiet', times.filter(Boolean).join(' · ')), make('span.origin.actions', button, reportButton(warning)));
  const kind = `article.warning${isChosen ? '.chosen' : ''}${isDrill(warning) ? '.drill' : ''}`;
  return make(kind, heading, ...texts(warning), bar(Object.entries(coverage)), legend(coverage), footer);
}

/** @param {?Missing} missing @returns {void} */
function showMissing(missing) {
  const reasons = missing && missing.total > missing.areas.length ? missing.reasons : [];
  fill('reasons', reasons.map((it) => make('li', state(it.state, `${counted(it.areas, 'area')} ${it.state}: ${it.reason}`))));
  fill('missing', (missing?.areas ?? []).map((it) => {
    const area = make('td', it.name && make('bdi.name', it.name), make('span.identity', it.area));
    const row = make('tr', area, make('td', it.node), make('td', state(it.state, it.state)), make('td', it.reason));
    row.dataset.area = it.area;
    return row;
  }));
}
