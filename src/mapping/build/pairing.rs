//! The searches in space: which cells overlap, which is nearest, and how far apart sites are.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use rustc_hash::FxHashMap;

use super::geometry::{Antenna, Point, Sector};
use super::{MAX_ROWS, PROGRESS_STEP, Progress};

/// A 3G and an LTE cell that cover the same ground, by their places in the inventories. In the
/// pairs of 2G, `umts` is the 2G cell and `lte` its partner.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub umts: u32,
    pub lte: u32,
    pub overlap: f32,
}

/// Sorted by 3G cell. `None` if there are more than a mapping can hold.
pub fn overlapping(
    umts: &[Sector],
    lte: &[Sector],
    least: f32,
    progress: Progress,
) -> Option<Vec<Pair>> {
    const STAGE: &str = "pairing cells";
    progress(STAGE, 0.0);
    let boxes = lte.iter().zip(0..).map(|(sector, id)| {
        let [low, high] = sector.bounds();
        GeomWithData::new(Rectangle::from_corners(low, high), id)
    });
    let tree: RTree<GeomWithData<Rectangle<Point>, u32>> = RTree::bulk_load(boxes.collect());

    let mut pairs = Vec::new();
    for (sector, id) in umts.iter().zip(0..) {
        let [low, high] = sector.bounds();
        let near = tree.locate_in_envelope_intersecting(AABB::from_corners(low, high));
        let measured = near.map(|near| Pair {
            umts: id,
            lte: near.data,
            overlap: sector.overlap(&lte[near.data as usize]),
        });
        pairs.extend(measured.filter(|pair| pair.overlap > 0.0 && pair.overlap >= least));
        if pairs.len() > MAX_ROWS {
            return None;
        }
        if (id as usize).is_multiple_of(PROGRESS_STEP) {
            progress(STAGE, f64::from(id) / umts.len() as f64);
        }
    }
    progress(STAGE, 1.0);
    Some(pairs)
}

/// How many pairs each of `cells` cells of one side is in.
fn partner_counts(pairs: &[Pair], cells: usize, side: fn(&Pair) -> u32) -> Vec<u32> {
    let mut counts = vec![0; cells];
    for pair in pairs {
        counts[side(pair) as usize] += 1;
    }
    counts
}

/// Pairs each cell that has no partner with the cells of the nearest site of the other side, if
/// that is within `reach` metres. These pairs have an overlap of 0.
pub fn add_nearest(pairs: &mut Vec<Pair>, umts: &[Sector], lte: &[Sector], reach: f32) {
    let of_umts = nearest(umts, &partner_counts(pairs, umts.len(), |pair| pair.umts), lte, reach);
    let of_lte = nearest(lte, &partner_counts(pairs, lte.len(), |pair| pair.lte), umts, reach);
    let mut added: Vec<_> =
        of_lte.into_iter().map(|(lte, umts)| (umts, lte)).chain(of_umts).collect();
    added.sort_unstable();
    added.dedup();
    pairs.extend(added.iter().map(|&(umts, lte)| Pair { umts, lte, overlap: 0.0 }));
    pairs.sort_by_key(|pair| pair.umts);
}

fn nearest(cells: &[Sector], partners: &[u32], others: &[Sector], reach: f32) -> Vec<(u32, u32)> {
    let sites = others.iter().zip(0..).map(|(sector, id)| GeomWithData::new(sector.site, id));
    let tree: RTree<GeomWithData<Point, u32>> = RTree::bulk_load(sites.collect());
    let lonely = cells.iter().zip(0..).filter(|(_, id)| partners[*id as usize] == 0);
    let found = lonely.flat_map(|(cell, id)| {
        let site = tree.nearest_neighbors_with_distance_2(&cell.site);
        let site = site.filter(|(_, squared)| squared.sqrt() <= f64::from(reach));
        site.into_iter().flat_map(|(cells, _)| cells).map(move |other| (id, other.data))
    });
    found.take(MAX_ROWS + 1).collect()
}

/// Estimates the range of cells from how closely their network's sites stand.
pub struct SiteSpacing {
    sites: RTree<Point>,
    known: FxHashMap<[i32; 3], f32>,
}

impl SiteSpacing {
    /// In metres. Antennas closer than this are one site.
    const SITE_SIZE: f64 = 50.0;
    const NEIGHBOURS: usize = 3;
    /// On a regular grid, three sectors close the gaps with two thirds of the spacing.
    const RANGE_PER_SPACING: f64 = 0.75;
    /// In metres: the range of a network's only site, and the bounds of an estimate.
    const LONE_RANGE: f64 = 3000.0;
    const RANGES: (f64, f64) = (200.0, 15_000.0);

    pub fn new(antennas: impl Iterator<Item = Antenna>) -> Self {
        let sites = antennas.map(|antenna| antenna.site());
        let sites: FxHashMap<_, _> = sites.map(|site| (Self::block(site), site)).collect();
        Self { sites: RTree::bulk_load(sites.into_values().collect()), known: FxHashMap::default() }
    }

    fn block(site: Point) -> [i32; 3] {
        site.map(|axis| (axis / Self::SITE_SIZE).floor() as i32)
    }

    pub fn range(&mut self, antenna: &Antenna) -> f32 {
        let site = antenna.site();
        *self.known.entry(Self::block(site)).or_insert_with(|| {
            let distances = self
                .sites
                .nearest_neighbor_iter_with_distance_2(site)
                .map(|(_, squared)| squared.sqrt());
            let others = distances.filter(|distance| *distance > 2.0 * Self::SITE_SIZE);
            let range = others
                .take(Self::NEIGHBOURS)
                .last()
                .map(|spacing| spacing * Self::RANGE_PER_SPACING);
            range.unwrap_or(Self::LONE_RANGE).clamp(Self::RANGES.0, Self::RANGES.1) as f32
        })
    }
}
