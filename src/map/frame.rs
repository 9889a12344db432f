//! The part of the earth that a picture shows. The projection is equirectangular and true at the
//! middle of the frame, which is good enough for one country.

use crate::mapping::Position;

pub const WIDTH: f64 = 800.0;
const HEIGHTS: (f64, f64) = (300.0, 560.0);
const MARGIN: f64 = 44.0;
/// In degrees of latitude: about 2 km, for a frame around a single area.
const MIN_SPAN: f64 = 0.02;

pub struct Frame {
    pub height: f64,
    centre: Position,
    /// Pixels for a degree of longitude, and for one of latitude.
    scale: [f64; 2],
}

impl Frame {
    /// Absent if there is no position.
    pub fn around(positions: impl Iterator<Item = Position> + Clone) -> Option<Self> {
        let first = positions.clone().next()?;
        let (west, east) = extent(positions.clone().map(|it| it.east_of(first.lon)));
        let (south, north) = extent(positions.map(|it| it.lat));
        let centre = Position { lat: (south + north) / 2.0, lon: first.lon + (west + east) / 2.0 };
        let squeeze = centre.lat.to_radians().cos().max(0.05);
        let [wide, tall] = [(east - west) * squeeze, north - south].map(|it| it.max(MIN_SPAN));
        let scale = ((WIDTH - 2.0 * MARGIN) / wide).min((HEIGHTS.1 - 2.0 * MARGIN) / tall);
        let height = (tall * scale + 2.0 * MARGIN).max(HEIGHTS.0).round();
        Some(Self { height, centre, scale: [scale * squeeze, scale] })
    }

    pub fn point(&self, position: Position) -> [f64; 2] {
        self.pixel(position.east_of(self.centre.lon), position.lat)
    }

    /// Each step goes the shorter way round, so a line does not tear on the far side of the earth.
    pub fn line(&self, positions: impl Iterator<Item = Position>) -> Vec<[f64; 2]> {
        let steps = positions.scan((self.centre.lon, 0.0), |(last, east), position| {
            (*east, *last) = (*east + position.east_of(*last), position.lon);
            Some((*east, position.lat))
        });
        let steps = Vec::from_iter(steps);
        let (west, east) = extent(steps.iter().map(|(east, _)| *east));
        let turns = ((west + east) / 720.0).round();
        steps.into_iter().map(|(east, lat)| self.pixel(east - 360.0 * turns, lat)).collect()
    }

    fn pixel(&self, east: f64, lat: f64) -> [f64; 2] {
        let north = lat - self.centre.lat;
        [WIDTH / 2.0 + east * self.scale[0], self.height / 2.0 - north * self.scale[1]]
    }

    /// A round distance in kilometres, and its length in pixels.
    pub fn ruler(&self) -> (f64, f64) {
        let pixels_per_km = self.scale[1] / Position::EARTH_KM.to_radians();
        let rounds = [0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0];
        let km = rounds.into_iter().rfind(|km| km * pixels_per_km <= 140.0).unwrap_or(0.1);
        (km, km * pixels_per_km)
    }
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(least, most), it| (least.min(it), most.max(it)))
}
