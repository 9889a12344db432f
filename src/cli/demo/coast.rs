//! A made-up island for the demo's map. Its 3G sites lie in three rows along the southern coast.

use serde_json::{Value, json};

use crate::mapping::Position;

/// In the open Pacific, so that it is taken for no real place.
const MIDDLE: Position = Position { lat: -32.0, lon: -140.0 };

const SITES_IN_ROW: usize = 24;
/// How far each row is from the middle, as a share of the way to the shore.
const ROWS: [f64; 3] = [0.94, 0.79, 0.62];
pub const SITES: usize = SITES_IN_ROW * ROWS.len();
/// How many cells 2G and 5G have each.
pub const CELLS: usize = 12;

#[rustfmt::skip]
const STEMS: [&str; SITES_IN_ROW] = [
    "Gannet", "Kelp", "Lantern", "Osprey", "Pebble", "Heron", "Anchor", "Tern", "Driftwood",
    "Cockle", "Marram", "Seal", "Pilot", "Curlew", "Salt", "Whelk", "Beacon", "Plover", "Shingle",
    "Otter", "Samphire", "Skua", "Flint", "Petrel",
];
const ENDINGS: [[&str; 4]; 3] = [
    ["Point", "Bay", "Harbour", "Sands"],
    ["Green", "Mill", "Cross", "Bridge"],
    ["Hill", "Ridge", "Moor", "Wood"],
];

/// The point at this share of the way from the middle to the shore.
fn toward_shore(bearing: f64, share: f64) -> Position {
    let angle = bearing.to_radians();
    let oval = 1.0 / (angle.sin() / 36.0).hypot(angle.cos() / 24.0);
    let waves = [(3.0, 0.07), (7.0, 0.06), (13.0, 0.025), (29.0, 0.012), (61.0, 0.005)];
    let bays: f64 = waves.iter().map(|(count, depth)| depth * (count * (angle + 1.0)).sin()).sum();
    MIDDLE.moved(bearing, oval * (1.0 + bays) * share)
}

/// The sites are numbered from east to west, the row on the shore first.
pub fn site(number: usize) -> (String, Position) {
    let (row, step) = (number / SITES_IN_ROW, number % SITES_IN_ROW);
    let scatter = (number as f64 * 2.4).sin();
    let even = (step as f64 / (SITES_IN_ROW - 1) as f64 - 0.5) * 2.0;
    let bearing = 180.0 + 76.0 * (even * 1.2).sin() / 1.2_f64.sin() + 1.2 * scatter;
    let name = format!("{} {}", STEMS[(step + 7 * row) % SITES_IN_ROW], ENDINGS[row][step % 4]);
    (name, toward_shore(bearing, ROWS[row] + 0.02 * (row + 1) as f64 * scatter))
}

pub fn is_western(site: usize) -> bool {
    site % SITES_IN_ROW >= SITES_IN_ROW / 2
}

/// The LTE cells are in the north.
pub fn lte_site(number: usize) -> (String, Position) {
    (format!("North {}", STEMS[number]), toward_shore(320.0 + 22.0 * number as f64, 0.85))
}

/// The 2G cells lie behind the 3G sites, from west to east.
pub fn gsm_site(number: usize) -> (String, Position) {
    (format!("Upper {}", STEMS[number]), toward_shore(250.0 - 12.5 * number as f64, 0.54))
}

/// The 5G cells lie between the two rows of 3G sites nearest to the shore.
pub fn nr_site(number: usize) -> (String, Position) {
    (format!("New {}", STEMS[number]), toward_shore(244.0 - 11.5 * number as f64, 0.865))
}

pub fn backdrop() -> Value {
    let shore = (0..=720).rev().map(|step| toward_shore(f64::from(step % 720) / 2.0, 1.0));
    json!({"type": "Polygon", "coordinates": [Vec::from_iter(shore.map(|it| [it.lon, it.lat]))]})
}

/// Warning Area Coordinates with one polygon, around the southern coast.
pub fn warning_area() -> Vec<u8> {
    let outer = [100.0, 122.0, 150.0, 180.0, 210.0, 238.0, 260.0].map(|it| toward_shore(it, 1.17));
    let inner = [260.0, 215.0, 145.0, 100.0].map(|it| toward_shore(it, 0.47));
    let steps = |degrees: f64, range: f64| ((degrees / range + 0.5) * f64::from(1 << 22)) as usize;
    let values =
        outer.iter().chain(&inner).flat_map(|it| [steps(it.lat, 180.0), steps(it.lon, 360.0)]);
    let length = 2 + (values.clone().count() * 22).div_ceil(8);
    let fields = [(2, 4), (length, 10), (0, 2)].into_iter().chain(values.map(|value| (value, 22)));
    let bits = fields.flat_map(|(value, width)| (0..width).rev().map(move |at| value >> at & 1));
    let mut octets = vec![0; length];
    bits.enumerate().for_each(|(at, bit)| octets[at / 8] |= (bit as u8) << (7 - at % 8));
    octets
}
