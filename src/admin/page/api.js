// Calls the gateway. The types are those of docs/operators/reference/api.md.

/**
 * @typedef {{confirmed: number, pending: number, failed: number, stopping: number, unknown: number}} Coverage
 * @typedef {'to_umts' | 'to_lte' | 'to_gsm' | 'to_nr'} Direction
 * @typedef {{node: string, role: string, lease_age_seconds: number, takeovers: number, database_up: boolean,
 *   mapping_mismatch: boolean, nodes: {name: string, role: string, address: string}[]}} Cluster
 * @typedef {{version: string, started: string, ready: boolean, mapping: {file: string, rows: number},
 *   reload: {loaded: string, error: ?string}, store: ?{error: ?string, state_lost: boolean},
 *   cluster: ?Cluster}} Status
 * @typedef {{name: string, role: string, pool: ?string, addresses: string[], up: boolean, since: string,
 *   retiring: boolean, last_error: ?string}} Peer
 * @typedef {{message_id: number, serial: number, name: ?string, direction: Direction, state: string,
 *   cbc: ?string, since: ?string, until: ?string, period_seconds: ?number, warning_type: ?string,
 *   text: ?string, texts: {text: ?string, areas: number}[], kind: Kind, coverage: Coverage}} Warning
 * @typedef {'alert' | 'test' | 'exercise' | 'other'} Kind
 * @typedef {{message_id: number, serial: number, name: ?string, kind: Kind, direction: Direction, cbc: string,
 *   at: string, cause: string, areas: number, text: ?string}} Refused
 * @typedef {{total: number, coverage: Coverage, warnings: Warning[], refused: Refused[],
 *   resets: {node: string, areas: number}[]}} Warnings
 * @typedef {{total: number, reasons: {state: string, reason: string, areas: number}[],
 *   areas: {area: string, name: ?string, node: string, state: string, reason: string}[]}} Missing
 * @typedef {[lon: number, lat: number][]} Line
 * @typedef {{polygons: Line[][], lines: Line[]}} Backdrop
 * @typedef {{name: string, coverage: Coverage}} Share
 * @typedef {{tag: string, unplaced: number, shapes: Line[], shapes_error: ?string, nodes: Share[],
 *   tracking_areas: Share[], groups: {node: string, state: string, reason: string,
 *   areas: [area: string, name: ?string, lon: number, lat: number][]}[]}} AreaMap
 * @typedef {{id: number, at: string, direction: ?Direction, procedure: string, stage: string, peer: string,
 *   message_id: ?number, serial: ?number, areas: number, cause: ?string, elapsed_seconds: ?number,
 *   warning_type: ?string, text: ?string}} Entry
 * @typedef {{entries: Entry[], next: ?number}} History
 */

const PAUSE_MS = 2000;

/** The gateway answered, but not with data. */
export class Refusal extends Error {
  /** @param {number} status @param {string} cause */
  constructor(status, cause) {
    super(cause.trim() || `HTTP ${status}`);
    this.status = status;
  }
}

/** @returns {?string} */
export const token = () => sessionStorage.getItem('cbgw-token');

/** @param {string} value @returns {void} */
export const setToken = (value) => sessionStorage.setItem('cbgw-token', value);

/**
 * @param {string} path
 * @param {Record<string, unknown>} [query] Empty values are left out.
 * @param {number} [limitMs]
 * @returns {Promise<Response>}
 */
export async function call(path, query = {}, limitMs = 12_000) {
  const given = Object.entries(query).filter(([, value]) => (value ?? '') !== '');
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  const response = await fetch(`api/v1/${path}?${search}`, {
    headers: token() ? { Authorization: `Bearer ${token()}` } : {},
    signal: AbortSignal.timeout(limitMs),
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}

/** @param {Parameters<typeof call>} request @returns {Promise<any>} */
export const get = async (...request) => (await call(...request)).json();

/**
 * Runs `update` again and again, never twice at once, and not while the tab is hidden.
 * @param {() => Promise<void>} update
 * @returns {() => void} Cuts the next pause short.
 */
export function repeat(update) {
  let [isDue, wake] = [false, () => {}];
  const hasten = () => {
    isDue = true;
    wake();
  };
  document.addEventListener('visibilitychange', hasten);
  queueMicrotask(async () => {
    for (;;) {
      isDue = false;
      if (!document.hidden) await update().catch(reportError);
      if (isDue) continue;
      await new Promise((resolve) => {
        wake = () => resolve(null);
        setTimeout(resolve, PAUSE_MS);
      });
    }
  });
  return hasten;
}
