// The part of the earth that the map shows, and the gestures that move it. The projection is that
// of the report: equirectangular, and true at the middle of the warning.

const KM_PER_DEGREE = 111.195;
const MARGIN = 36;
/** In degrees of latitude: about 2 km, for a view of a single area. */
const MIN_SPAN = 0.02;
/** In pixels for a degree of latitude. */
const [MIN_SCALE, MAX_SCALE] = [1, 400_000];
const KEY_STEP = 60;
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** @typedef {{lon: number, lat: number}} Position */

/** @param {number} degrees @returns {number} From -180 to 180. */
export const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);

export class View {
  width = 0;
  height = 0;
  lon = 0;
  lat = 0;
  scale = 1;
  /** How much shorter a degree of longitude is than one of latitude. */
  squeeze = 1;
  /** Until the reader moves the view, it follows the warning. */
  isMoved = false;

  /** @param {number} lon @returns {number} */
  x(lon) {
    return this.width / 2 + wrapped(lon - this.lon) * this.squeeze * this.scale;
  }

  /** @param {number} lat @returns {number} */
  y(lat) {
    return this.height / 2 - (lat - this.lat) * this.scale;
  }

  /** @param {Position[]} positions At least one. @returns {void} */
  fit(positions) {
    const origin = positions[0].lon;
    let [west, east, south, north] = [0, 0, 90, -90];
    for (const { lon, lat } of positions) {
      west = Math.min(west, wrapped(lon - origin));
      east = Math.max(east, wrapped(lon - origin));
      south = Math.min(south, lat);
      north = Math.max(north, lat);
    }
    [this.lon, this.lat] = [origin + (west + east) / 2, (south + north) / 2];
    this.squeeze = Math.max(Math.cos((this.lat * Math.PI) / 180), 0.05);
    const across = (this.width - 2 * MARGIN) / Math.max((east - west) * this.squeeze, MIN_SPAN);
    this.scale = Math.max(Math.min(across, (this.height - 2 * MARGIN) / Math.max(north - south, MIN_SPAN)), MIN_SCALE);
  }

  /** @param {number} right @param {number} down In pixels. @returns {void} */
  pan(right, down) {
    this.lon -= right / (this.squeeze * this.scale);
    this.lat = Math.min(Math.max(this.lat + down / this.scale, -90), 90);
    this.isMoved = true;
  }

  /** What lies at `x` and `y` stays there. @param {number} factor @returns {void} */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.scale = Math.min(Math.max(this.scale * factor, MIN_SCALE), MAX_SCALE);
    this.pan(x - this.width / 2, y - this.height / 2);
  }

  /** Comes close enough to tell the cells of a town apart. @param {Position} position @returns {void} */
  goTo({ lon, lat }) {
    Object.assign(this, { lon, lat, scale: Math.max(this.scale, 30 * KM_PER_DEGREE), isMoved: true });
  }

  /** @returns {[km: number, pixels: number]} A round distance. */
  ruler() {
    const most = (110 * KM_PER_DEGREE) / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const km = Number((decade * ([5, 2].find((step) => step * decade <= most) ?? 1)).toPrecision(1));
    return [km, (km * this.scale) / KM_PER_DEGREE];
  }
}

/**
 * Dragging, pinching, the wheel, a double click and the keyboard.
 * @param {HTMLElement} surface @param {View} view @param {() => void} moved
 * @returns {void}
 */
export function steer(surface, view, moved) {
  /** @type {Map<number, PointerEvent>} */
  const pressed = new Map();
  surface.addEventListener('pointerdown', (event) => {
    surface.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, event);
  });
  surface.addEventListener('lostpointercapture', (event) => pressed.delete(event.pointerId));
  surface.addEventListener('pointermove', (event) => {
    const last = pressed.get(event.pointerId);
    if (!last) return;
    const other = [...pressed.values()].find((it) => it !== last);
    view.pan((event.x - last.x) / pressed.size, (event.y - last.y) / pressed.size);
    if (other) view.zoom((1 + Math.hypot(event.x - other.x, event.y - other.y)) / (1 + Math.hypot(last.x - other.x, last.y - other.y)));
    pressed.set(event.pointerId, event);
    moved();
  });
  surface.addEventListener('wheel', (event) => {
    event.preventDefault();
    view.zoom(2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), event.offsetX, event.offsetY);
    moved();
  }, { passive: false });
  surface.addEventListener('dblclick', (event) => {
    view.zoom(2, event.offsetX, event.offsetY);
    moved();
  });
  surface.addEventListener('keydown', (event) => {
    const [arrow, factor] = [ARROWS[event.key], { '+': 2, '=': 2, '-': 0.5 }[event.key]];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || factor)) return;
    event.preventDefault();
    if (factor) view.zoom(factor);
    else view.pan(KEY_STEP * arrow[0], KEY_STEP * arrow[1]);
    moved();
  });
}
