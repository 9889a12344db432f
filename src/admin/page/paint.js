// Draws the map on a canvas, so that the page's size does not depend on the number of areas.

import { wrapped } from './view.js';

/** @import {Backdrop, Line} from './api.js' */
/** @import {View} from './view.js' */
/**
 * @typedef {{area: string, name: ?string, lon: number, lat: number, node: string, state: string, reason: string}} Spot
 * @typedef {{spots: Spot[], shapes: Line[], backdrop: ?Backdrop, picked: ?Spot}} Scene Its spots have the worst first.
 * @typedef {{spot: Spot, x: number, y: number}} Mark
 * @typedef {(name: string) => string} Palette
 */

/** With more areas than this in view, the confirmed are small and only those in trouble are named. */
const FEW = 400;
const MAX_LABELS = 60;

/** @type {Record<string, {tone: string, trace: (pen: CanvasRenderingContext2D, x: number, y: number, r: number) => void}>} */
const SYMBOLS = {
  confirmed: { tone: 'good', trace: (pen, x, y, r) => pen.arc(x, y, r - 1, 0, 7) },
  stopping: { tone: 'leaving', trace: (pen, x, y, r) => pen.rect(x - r + 0.5, y - r + 0.5, 2 * r - 1, 2 * r - 1) },
  pending: { tone: 'waiting', trace: (pen, x, y, r) => corners(pen, x, y, r, [[0, -1.2], [1.2, 1], [-1.2, 1]]) },
  failed: {
    tone: 'bad',
    trace: (pen, x, y, r) => corners(pen, x, y, r, [
      [0, -0.5], [0.75, -1.25], [1.25, -0.75], [0.5, 0], [1.25, 0.75], [0.75, 1.25],
      [0, 0.5], [-0.75, 1.25], [-1.25, 0.75], [-0.5, 0], [-1.25, -0.75], [-0.75, -1.25],
    ]),
  },
};

/** @param {CanvasRenderingContext2D} pen @param {number} x @param {number} y @param {number} r @param {number[][]} steps @returns {void} */
function corners(pen, x, y, r, steps) {
  steps.forEach(([right, down]) => pen.lineTo(x + right * r, y + down * r));
  pen.closePath();
}

/** @param {HTMLCanvasElement} canvas @param {View} view @param {Scene} scene @returns {void} */
export function paint(canvas, view, scene) {
  [canvas.width, canvas.height] = [view.width * devicePixelRatio, view.height * devicePixelRatio];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
  const style = getComputedStyle(canvas);
  /** @type {Palette} */
  const colour = (name) => style.getPropertyValue(`--${name}`);
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: `11px ${style.fontFamily}`, textBaseline: 'middle', lineJoin: 'round' });

  paintLand(pen, view, scene.backdrop, colour);
  paintShapes(pen, view, scene.shapes, colour);
  const inView = scene.spots.filter(({ lon, lat }) => isInView(view, view.x(lon), view.y(lat)));
  const radius = inView.length > FEW ? 3 : 5;
  const marks = thinned(view, inView, 2 * radius + 1);
  marks.toReversed().forEach((mark) => paintMark(pen, mark, mark.spot.state === 'confirmed' ? radius : 5, colour));
  const named = inView.length > FEW ? marks.filter(({ spot }) => spot.state !== 'confirmed') : marks;
  if (named.length <= FEW) paintLabels(pen, view, named, colour);
  if (scene.picked) paintRing(pen, view, scene.picked, colour);
  paintRuler(pen, view, colour);
}

/** @param {View} view @param {number} x @param {number} y @returns {boolean} */
const isInView = (view, x, y) => x >= 0 && y >= 0 && x <= view.width && y <= view.height;

/**
 * Keeps the worst spot of each square of a grid, so that one miss among 100,000 shows.
 * @param {View} view @param {Spot[]} spots @param {number} side
 * @returns {Mark[]}
 */
function thinned(view, spots, side) {
  const [taken, marks] = [new Set(), /** @type {Mark[]} */ ([])];
  for (const spot of spots) {
    const x = view.x(spot.lon);
    const y = view.y(spot.lat);
    const square = Math.floor(x / side) * 4096 + Math.floor(y / side);
    if (!taken.has(square)) marks.push({ spot, x, y });
    taken.add(square);
  }
  return marks;
}

/**
 * Each step goes the shorter way round, so that a line does not tear on the far side of the earth.
 * @param {View} view @param {Line[]} lines
 * @returns {Path2D}
 */
function outline(view, lines) {
  const path = new Path2D();
  for (const line of lines.filter((points) => points.length > 1)) {
    let [last, east, least, most] = [view.lon, 0, Infinity, -Infinity];
    const easts = line.map(([lon]) => {
      east += wrapped(lon - last);
      [last, least, most] = [lon, Math.min(least, east), Math.max(most, east)];
      return east;
    });
    const turn = 360 * Math.round((least + most) / 720);
    line.forEach(([, lat], at) => {
      path[at ? 'lineTo' : 'moveTo'](view.width / 2 + (easts[at] - turn) * view.squeeze * view.scale, view.y(lat));
    });
  }
  return path;
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {?Backdrop} backdrop @param {Palette} colour @returns {void} */
function paintLand(pen, view, backdrop, colour) {
  pen.fillStyle = colour(backdrop?.polygons.length ? 'sea' : 'land');
  pen.fillRect(0, 0, view.width, view.height);
  Object.assign(pen, { fillStyle: colour('land'), strokeStyle: colour('coast'), lineWidth: 1 });
  for (const rings of backdrop?.polygons ?? []) {
    const path = outline(view, rings);
    pen.fill(path, 'evenodd');
    pen.stroke(path);
  }
  pen.stroke(outline(view, backdrop?.lines ?? []));
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Line[]} shapes @param {Palette} colour @returns {void} */
function paintShapes(pen, view, shapes, colour) {
  pen.save();
  Object.assign(pen, { fillStyle: colour('accent'), strokeStyle: colour('accent'), lineWidth: 1.5 });
  pen.setLineDash([6, 4]);
  for (const path of shapes.map((ring) => outline(view, [ring]))) {
    pen.globalAlpha = 0.08;
    pen.fill(path);
    pen.globalAlpha = 1;
    pen.stroke(path);
  }
  pen.restore();
}

/** @param {CanvasRenderingContext2D} pen @param {Mark} mark @param {number} radius @param {Palette} colour @returns {void} */
function paintMark(pen, { spot, x, y }, radius, colour) {
  const { tone, trace } = SYMBOLS[spot.state] ?? SYMBOLS.failed;
  pen.beginPath();
  trace(pen, x, y, radius);
  Object.assign(pen, { fillStyle: colour(tone), strokeStyle: colour('land'), lineWidth: 3 });
  if (spot.state !== 'confirmed') pen.stroke();
  pen.fill();
}

/**
 * A name stands beside its mark, and is left out where it would cover another or a mark. That of an
 * area in trouble may also stand above or below, and may cover confirmed marks.
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {Mark[]} marks @param {Palette} colour
 * @returns {void}
 */
function paintLabels(pen, view, marks, colour) {
  const boxes = marks.map(({ spot, x, y }) => ({ left: x - 5, right: x + 5, y, yields: spot.state === 'confirmed' }));
  Object.assign(pen, { strokeStyle: colour('land'), lineWidth: 3 });
  for (const { spot, x, y } of marks) {
    if (boxes.length >= marks.length + MAX_LABELS) return;
    const text = spot.name ?? spot.area;
    const { width } = pen.measureText(text);
    const isFine = spot.state === 'confirmed';
    const isFree = (/** @type {number[]} */ [left, at], mayCover = false) => left > 0 && left + width < view.width && boxes.every((box) => (
      Math.abs(box.y - at) > 11 || box.right < left - 2 || box.left > left + width + 2 || (mayCover && box.yields)
    ));
    const places = [[x + 9, y], [x - 9 - width, y], [x - width / 2, y + 14], [x - width / 2, y - 14]].slice(0, isFine ? 2 : 4);
    const place = places.find((it) => isFree(it)) ?? places.find((it) => isFree(it, !isFine));
    if (!place) continue;
    const [left, at] = place;
    boxes.push({ left, right: left + width, y: at, yields: false });
    pen.fillStyle = colour(isFine ? 'quiet' : 'ink');
    pen.strokeText(text, left, at);
    pen.fillText(text, left, at);
  }
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Spot} spot @param {Palette} colour @returns {void} */
function paintRing(pen, view, { lon, lat }, colour) {
  Object.assign(pen, { strokeStyle: colour('ink'), lineWidth: 1.5 });
  pen.beginPath();
  pen.arc(view.x(lon), view.y(lat), 9, 0, 7);
  pen.stroke();
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Palette} colour @returns {void} */
function paintRuler(pen, view, colour) {
  const [km, length] = view.ruler();
  Object.assign(pen, { strokeStyle: colour('quiet'), fillStyle: colour('quiet'), lineWidth: 1 });
  pen.stroke(new Path2D(`M18.5 ${view.height - 17}v5.5h${Math.round(length)}v-5.5`));
  pen.fillText(km < 1 ? `${Math.round(km * 1000)} m` : `${km} km`, 24, view.height - 20);
}
