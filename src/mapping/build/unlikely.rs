//! What a radio planner would doubt in an inventory: its ranges, azimuths and positions.

use std::cmp::Reverse;

use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::geometry::{Antenna, Point};
use super::inventory::{Inventory, Origin};
use super::{Options, Remarks};

/// In metres. The median range of a network lies between these.
const USUAL_RANGES: (f32, f32) = (100.0, 100_000.0);
/// In metres. A single range is doubted below the first, or above the second if it is also ten
/// times the median.
const LIKELY_RANGES: (f32, f32) = (30.0, 10_000.0);
/// In metres. Cells are gathered in blocks of this size, so that few distances are measured.
const BLOCK: f64 = 10_000.0;
/// In metres. A block that is further than this from all others may be misplaced.
const FAR: f64 = 100_000.0;
/// More rows than this at one spot suggest a placeholder for a position that was not known.
const MAX_AT_ONE_SPOT: usize = 50;

impl<C> Inventory<C> {
    pub fn describe(&self, options: &Options, remarks: &mut Remarks) {
        if !self.origins.is_empty() {
            self.describe_extent(remarks);
            self.describe_assumptions(options, remarks);
            self.doubt_ranges(remarks);
            self.doubt_spellings(remarks);
            self.doubt_lone_positions(remarks);
            self.doubt_crowded_positions(remarks);
        }
    }

    fn rows_where(&self, holds: impl Fn(&Origin) -> bool) -> Vec<&Origin> {
        self.origins.iter().filter(|origin| holds(origin)).collect()
    }

    fn position_of(&self, origin: &Origin) -> String {
        let Antenna { latitude, longitude, .. } = origin.place.antenna;
        format!("{}:{}: at {latitude}, {longitude}", self.file(), origin.line)
    }

    fn describe_extent(&self, remarks: &mut Remarks) {
        let span = |coordinate: fn(&Antenna) -> f64| {
            let values = self.sectors.iter().map(|sector| coordinate(&sector.antenna));
            let (low, high) =
                (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
            format!("{low:.2} to {high:.2}")
        };
        let circles = self.sectors.iter().filter(|sector| sector.is_circle()).count();
        remarks.note(format!(
            "{} cells lie at latitude {} and longitude {}; sectors: {}, circles: {circles}",
            self.name,
            span(|antenna| antenna.latitude),
            span(|antenna| antenna.longitude),
            self.sectors.len() - circles,
        ));
    }

    fn describe_assumptions(&self, options: &Options, remarks: &mut Remarks) {
        let name = self.name;
        if let count @ 1.. = self.rows_where(|origin| origin.place.range.is_none()).len() {
            remarks.note(match options.default_range {
                Some(range) => {
                    format!("{name} cells whose range is taken to be {range} m: {count}")
                }
                None => format!(
                    "{name} cells whose range is estimated from the spacing of sites: {count}"
                ),
            });
        }
        if let count @ 1.. = self.rows_where(|origin| origin.is_cut).len() {
            remarks.note(format!(
                "{name} cells whose range is cut to {} m: {count}",
                options.max_range
            ));
        }
    }

    fn doubt_ranges(&self, remarks: &mut Remarks) {
        let given =
            self.origins.iter().filter_map(|origin| Some((origin.place.range?, origin.line)));
        let mut given = Vec::from_iter(given);
        given.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some(&(median, _)) = given.get(given.len().saturating_sub(1) / 2) else { return };
        let (name, file, option) = (self.name, self.file(), self.option);
        if !(USUAL_RANGES.0..=USUAL_RANGES.1).contains(&median) {
            let unit = if median < USUAL_RANGES.0 { "km" } else { "m" };
            return remarks.warn(format!(
                "{file} ({name}): the median range is {median} m, so the unit is unlikely; if the \
                 ranges are in {unit}, give --column {option}.range=HEADING:{unit}"
            ));
        }
        remarks.note(format!("the median range that {name} cells give is {median} m"));
        let show = |(range, line): &&(f32, u32)| format!("{file}:{line}: {range} m");
        let (low, high) = (LIKELY_RANGES.0, LIKELY_RANGES.1.max(10.0 * median));
        let short = Vec::from_iter(given.iter().take_while(|(range, _)| *range < low));
        remarks.warn_of(
            &format!("{name} cells with an unlikely range, under {low} m"),
            &short,
            show,
        );
        let long = Vec::from_iter(given.iter().rev().take_while(|(range, _)| *range > high));
        remarks.warn_of(
            &format!("{name} cells with an unlikely range, over {high} m"),
            &long,
            show,
        );
    }

    fn doubt_spellings(&self, remarks: &mut Remarks) {
        let (name, show) = (self.name, |origin: &&Origin| self.position_of(origin));
        let text = format!("{name} cells whose azimuth of -1 or 360 is read as north, not as OMNI");
        remarks.warn_of(&text, &self.rows_where(|origin| origin.place.may_be_all_round), show);
        let text = format!("{name} cells whose position has an exponent, and may have lost digits");
        remarks.warn_of(&text, &self.rows_where(|origin| origin.place.may_be_rounded), show);
    }

    /// A lost minus sign or swapped coordinates put a site far from the rest of its network.
    fn doubt_lone_positions(&self, remarks: &mut Remarks) {
        let mut blocks = FxHashMap::<[i32; 3], Vec<usize>>::default();
        for (row, sector) in self.sectors.iter().enumerate() {
            blocks
                .entry(sector.site.map(|axis| (axis / BLOCK).floor() as i32))
                .or_default()
                .push(row);
        }
        let sites = blocks.values().map(|rows| GeomWithData::new(self.sectors[rows[0]].site, rows));
        let tree: RTree<GeomWithData<Point, _>> = RTree::bulk_load(sites.collect());
        let mut lone = Vec::new();
        for block in tree.iter().filter(|block| block.data.len() * 2 <= self.sectors.len()) {
            let next = tree.nearest_neighbor_iter_with_distance_2(*block.geom()).nth(1);
            if let Some(distance) = next.map(|(_, squared)| squared.sqrt()).filter(|d| *d > FAR) {
                lone.extend(
                    block.data.iter().map(|row| (Reverse((distance / 1000.0) as u32), *row)),
                );
            }
        }
        lone.sort_unstable();
        let text =
            format!("{} cells with an unlikely position, far from all other sites", self.name);
        remarks.warn_of(&text, &lone, |(Reverse(km), row)| {
            format!("{}, about {km} km away", self.position_of(&self.origins[*row]))
        });
    }

    fn doubt_crowded_positions(&self, remarks: &mut Remarks) {
        let mut spots = FxHashMap::default();
        for (row, sector) in self.sectors.iter().enumerate() {
            spots.entry(sector.site.map(|axis| axis as i32)).or_insert((0, row)).0 += 1;
        }
        let mut crowded =
            Vec::from_iter(spots.into_values().filter(|spot| spot.0 > MAX_AT_ONE_SPOT));
        crowded.sort_unstable_by_key(|&(count, row)| (Reverse(count), row));
        let text =
            format!("unlikely positions, which over {MAX_AT_ONE_SPOT} {} cells share", self.name);
        remarks.warn_of(&text, &crowded, |(count, row)| {
            format!("{}, {count} cells", self.position_of(&self.origins[*row]))
        });
    }
}
