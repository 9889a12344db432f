// Where one warning is on air: on a map or, without positions, by node and tracking area.

import { Refusal, get, repeat } from './api.js';
import { showBreakdown } from './breakdown.js';
import { byId, counted, fill, make, say, sentence, state, version } from './dom.js';
import { paint } from './paint.js';
import { View, steer } from './view.js';

/** @import {AreaMap, Warning} from './api.js' */
/** @import {Scene, Spot} from './paint.js' */

/** In pixels: how near the pointer must come to an area. */
const REACH = 12;
const MAX_TOLD = 4;

const canvas = /** @type {HTMLCanvasElement} */ (byId('map'));
const finder = /** @type {HTMLInputElement} */ (byId('map-find'));
const view = new View();
/** @type {Scene} */
const scene = { spots: [], shapes: [], backdrop: null, picked: null };

/** @type {{path: string, direction: string} | undefined} */
let wanted;
/** @type {?AreaMap} */
let shown = null;
/** When the settings were loaded, and those of which the backdrop is held. */
let [loaded, backdropOf] = ['', ''];
let wantsTable = false;
let isDue = false;

const refresh = repeat(() => load().catch((error) => {
  if (error instanceof Refusal) show(null);
  say('map-note', sentence(`the map is not up to date: ${error.message}`));
}));

/** @param {Warning | undefined} warning @param {string} settingsLoaded @returns {void} */
export function focusMap(warning, settingsLoaded) {
  loaded = settingsLoaded;
  const next = warning && { path: `warnings/${warning.message_id}/${warning.serial}/map`, direction: warning.direction };
  byId('map-panel').hidden = !warning;
  if (JSON.stringify(next) === JSON.stringify(wanted)) return;
  [wanted, view.isMoved] = [next, false];
  say('map-of', warning ? `of ${version(warning.message_id, warning.serial)}` : '');
  show(null);
  refresh();
}

/** @returns {Promise<void>} */
async function load() {
  const [asked, settings] = [wanted, loaded];
  if (!asked) return;
  const [answer, backdrop] = await Promise.all([
    get(asked.path, { direction: asked.direction, unless: `${shown?.tag ?? ''}` }),
    settings === backdropOf ? scene.backdrop : get('backdrop'),
  ]);
  [scene.backdrop, backdropOf] = [backdrop, settings];
  if (asked !== wanted) return;
  if (answer) show(answer);
  say('map-note', shown?.shapes_error ? sentence(`the Warning Area Coordinates are not drawn: ${shown.shapes_error}`) : '');
}

/** @param {?AreaMap} map @returns {void} */
function show(map) {
  shown = map;
  scene.shapes = map?.shapes ?? [];
  scene.spots = (map?.groups ?? []).flatMap(({ node, state, reason, areas }) => (
    areas.map(([area, name, lon, lat]) => ({ area, name, lon, lat, node, state, reason }))
  ));
  const picked = scene.spots.filter(({ area }) => area === scene.picked?.area);
  const states = [...new Set(map?.groups.map((group) => group.state))].reverse();
  fill('map-legend', [
    ...states.map((name) => state(name, name)),
    ...(scene.shapes.length ? [state('shape', 'warning area')] : []),
    ...(map?.unplaced ? [make('span.origin', `${counted(map.unplaced, 'area')} not on the map`)] : []),
  ]);
  showBreakdown(map);
  if (map) arrange();
  tell(picked);
}

/** @returns {void} */
function arrange() {
  const hasMap = scene.spots.length + scene.shapes.length > 0;
  const hasTable = wantsTable || scene.spots.length === 0;
  byId('map-body').hidden = !hasMap || (wantsTable && scene.spots.length > 0);
  byId('breakdown').hidden = !hasTable;
  byId('map-switch').hidden = scene.spots.length === 0;
  finder.hidden = hasTable;
  say('map-title', byId('map-body').hidden ? 'Coverage' : 'Map');
  say('map-switch', wantsTable ? 'Map' : 'By node');
}

/** @returns {void} */
function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    [view.width, view.height] = [canvas.clientWidth, canvas.clientHeight];
    if (!view.width) return;
    const corners = () => scene.shapes.flat().map(([lon, lat]) => ({ lon, lat }));
    if (!view.isMoved && scene.spots.length + scene.shapes.length) view.fit([...scene.spots, ...corners()]);
    paint(canvas, view, scene);
    canvas.ariaLabel = `Map of ${counted(scene.spots.length, 'area')}. The arrow keys move it, and plus and minus zoom.`;
  });
}

/** Rings the first of these areas, and says what they are. @param {Spot[]} spots @returns {void} */
function tell(spots) {
  scene.picked = spots[0] ?? null;
  const lines = spots.slice(0, MAX_TOLD).map((spot) => make(
    'li',
    make('div', spot.name && make('bdi.name', spot.name), make('span.quiet', [spot.area, spot.node].filter(Boolean).join(' · '))),
    state(spot.state, spot.state === 'confirmed' ? spot.state : `${spot.state}: ${spot.reason}`),
  ));
  fill('map-tip', spots.length > MAX_TOLD ? [...lines, make('li.quiet', `and ${spots.length - MAX_TOLD} more`)] : lines);
  redraw();
}

/** @param {string} text An identity, or part of a name. @returns {void} */
export function findOnMap(text) {
  const word = text.trim().toLowerCase();
  const exact = scene.spots.filter(({ area, name }) => area === word || name?.toLowerCase() === word);
  const found = exact.length ? exact : scene.spots.filter(({ area, name }) => word && `${name ?? ''} ${area}`.toLowerCase().includes(word));
  if (found.length) view.goTo(found[0]);
  tell(found);
  if (word && !found.length) fill('map-tip', [make('li.quiet', 'No such area on this map.')]);
}

/** @param {PointerEvent} event @returns {void} */
function point({ offsetX: x, offsetY: y, type, buttons }) {
  if (type === 'pointermove' && buttons) return;
  const near = scene.spots.filter(({ lon, lat }) => Math.abs(view.y(lat) - y) < REACH && Math.abs(view.x(lon) - x) < REACH);
  const distance = (/** @type {Spot} */ spot) => Math.hypot(view.x(spot.lon) - x, view.y(spot.lat) - y);
  near.sort((a, b) => Number(a.state === 'confirmed') - Number(b.state === 'confirmed') || distance(a) - distance(b));
  if ((near[0] ?? null) !== scene.picked) tell(near);
}

steer(canvas, view, redraw);
canvas.addEventListener('pointermove', point);
canvas.addEventListener('pointerdown', point);
finder.addEventListener('input', () => findOnMap(finder.value));
new ResizeObserver(redraw).observe(canvas);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', redraw);
for (const [id, act] of Object.entries({
  'map-in': () => view.zoom(2),
  'map-out': () => view.zoom(0.5),
  'map-fit': () => { view.isMoved = false; },
  'map-switch': () => { wantsTable = !wantsTable; },
})) {
  byId(id).addEventListener('click', () => {
    act();
    arrange();
    redraw();
  });
}
