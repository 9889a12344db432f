//! Where a cell can be heard: a sector of a circle on a spherical Earth.
//!
//! Places are points in space, so that distances hold at any latitude and across longitude 180.

use std::sync::OnceLock;

/// In metres.
const EARTH_RADIUS: f64 = 6_371_000.0;
const FULL_CIRCLE: u16 = 360;
/// How many points stand for a sector when its overlap with another is measured.
const SAMPLES: usize = 64;

/// In metres from the centre of the Earth.
pub type Point = [f64; 3];

#[derive(Clone, Copy, Debug)]
pub struct Antenna {
    pub latitude: f64,
    pub longitude: f64,
    /// In degrees clockwise from north. Absent: it covers a full circle.
    pub azimuth: Option<f32>,
    /// In degrees, from 1 to 360.
    pub beamwidth: u16,
}

impl Antenna {
    /// The directions up, east and north at its site.
    fn axes(&self) -> [Point; 3] {
        let (sin_lat, cos_lat) = self.latitude.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.longitude.to_radians().sin_cos();
        [
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        ]
    }

    pub fn site(&self) -> Point {
        self.axes()[0].map(|up| up * EARTH_RADIUS)
    }
}

#[derive(Clone, Debug)]
pub struct Sector {
    pub antenna: Antenna,
    /// In metres.
    pub range: f32,
    pub site: Point,
    /// Along the beam and to its right.
    ahead: [f32; 3],
    right: [f32; 3],
    width: u16,
    cos_half_width: f32,
}

fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl Sector {
    pub fn new(antenna: Antenna, range: f32) -> Self {
        let [_, east, north] = antenna.axes();
        let (sin, cos) = f64::from(antenna.azimuth.unwrap_or(0.0)).to_radians().sin_cos();
        let width =
            antenna.azimuth.map_or(FULL_CIRCLE, |_| antenna.beamwidth.clamp(1, FULL_CIRCLE));
        // Below -1 for a circle, so that rounding cannot exclude the points straight behind.
        let cos_half_width =
            if width == FULL_CIRCLE { -2.0 } else { (f32::from(width) / 2.0).to_radians().cos() };
        Self {
            antenna,
            range,
            site: antenna.site(),
            ahead: [0, 1, 2].map(|axis| (north[axis] * cos + east[axis] * sin) as f32),
            right: [0, 1, 2].map(|axis| (east[axis] * cos - north[axis] * sin) as f32),
            width,
            cos_half_width,
        }
    }

    pub fn is_circle(&self) -> bool {
        self.width == FULL_CIRCLE
    }

    /// The corners of a box around it.
    pub fn bounds(&self) -> [Point; 2] {
        [-1.0, 1.0].map(|side| self.site.map(|axis| axis + side * f64::from(self.range)))
    }

    /// The share of the smaller sector that the larger covers, from 0 to 1.
    pub fn overlap(&self, other: &Self) -> f32 {
        let size = |sector: &Self| sector.range * sector.range * f32::from(sector.width);
        let (small, large) = if size(self) <= size(other) { (self, other) } else { (other, self) };
        let offset = [0, 1, 2].map(|axis| (small.site[axis] - large.site[axis]) as f32);
        if dot(offset, offset) > (small.range + large.range).powi(2) {
            return 0.0;
        }

        // The plane of the small sector, with the large one's site as its origin.
        let flat = |vector| (dot(vector, small.ahead), dot(vector, small.right));
        let (origin, beam) = (flat(offset), flat(large.ahead));
        let Samples { ahead, right } = samples(small.width);
        let is_covered = |(ahead, right): (&f32, &f32)| {
            let (x, y) = (origin.0 + ahead * small.range, origin.1 + right * small.range);
            let distance = (x * x + y * y).sqrt();
            (distance <= large.range) & (x * beam.0 + y * beam.1 >= distance * large.cos_half_width)
        };
        let covered: u32 = ahead.iter().zip(right).map(|point| u32::from(is_covered(point))).sum();
        covered as f32 / SAMPLES as f32
    }

    /// Its edge as longitudes and latitudes: a closed ring that runs counterclockwise (RFC 7946).
    pub fn outline(&self) -> Vec<[f64; 2]> {
        let Antenna { latitude, longitude, azimuth, .. } = self.antenna;
        let (width, steps) = (f64::from(self.width), self.width.div_ceil(15));
        let reach = (f64::from(self.range) / EARTH_RADIUS).to_degrees();
        let stretch = 1.0 / latitude.to_radians().cos().max(0.01);
        let arc = (0..steps + u16::from(self.width < FULL_CIRCLE)).map(|step| {
            let turn = width * (0.5 - f64::from(step) / f64::from(steps));
            let (east, north) = (f64::from(azimuth.unwrap_or(0.0)) + turn).to_radians().sin_cos();
            [longitude + east * reach * stretch, (latitude + north * reach).clamp(-90.0, 90.0)]
        });
        let apex = (self.width < FULL_CIRCLE).then_some([longitude, latitude]);
        let mut ring: Vec<_> = apex.into_iter().chain(arc).collect();
        ring.push(ring[0]);
        ring
    }
}

/// Points of a sector of range 1 that each stand for an equal part of its area.
struct Samples {
    ahead: [f32; SAMPLES],
    right: [f32; SAMPLES],
}

fn samples(width: u16) -> &'static Samples {
    const WIDTHS: usize = FULL_CIRCLE as usize + 1;
    static BY_WIDTH: [OnceLock<Samples>; WIDTHS] = [const { OnceLock::new() }; WIDTHS];
    BY_WIDTH[usize::from(width)].get_or_init(|| {
        // A sunflower pattern: steps of the golden ratio spread the points evenly.
        let points: [_; SAMPLES] = std::array::from_fn(|index| {
            let radius = ((index as f32 + 0.5) / SAMPLES as f32).sqrt();
            let turn = ((index as f32 + 0.5) * 0.618_034).fract() - 0.5;
            let (sin, cos) = (turn * f32::from(width)).to_radians().sin_cos();
            (radius * cos, radius * sin)
        });
        Samples { ahead: points.map(|point| point.0), right: points.map(|point| point.1) }
    })
}
