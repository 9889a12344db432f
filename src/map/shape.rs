//! Warning Area Coordinates (TS 23.041 clause 9.3.63). They are for the handset and select no
//! cell, so the gateway only draws them.
//!
//! The IE is a run of elements, each with a tag of 4 bits, its whole length in 10 bits, and 2 spare
//! bits. ATIS-0700041 defines them; the layout here is the one that Android's handsets read.

use crate::mapping::Position;

const HEADER_OCTETS: usize = 2;
const WAIT_TIME: u32 = 1;
const POLYGON: u32 = 2;
const CIRCLE: u32 = 3;
const COORDINATE_BITS: usize = 22;
const POINT_BITS: usize = 2 * COORDINATE_BITS;
const RADIUS_BITS: usize = 20;
const RADIUS_STEPS_PER_KM: f64 = 64.0;
const CIRCLE_POINTS: u32 = 72;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// It may or may not repeat its first point.
    Polygon(Vec<Position>),
    Circle {
        centre: Position,
        radius_km: f64,
    },
}

impl Shape {
    /// The outline, with its first point again at the end.
    pub fn ring(&self) -> Vec<Position> {
        let mut ring = match self {
            Self::Polygon(points) => points.clone(),
            Self::Circle { centre, radius_km } => {
                let bearing = |step| -360.0 * f64::from(step) / f64::from(CIRCLE_POINTS);
                (0..CIRCLE_POINTS).map(|step| centre.moved(bearing(step), *radius_km)).collect()
            }
        };
        if ring.first() != ring.last() {
            ring.push(ring[0]);
        }
        ring
    }
}

/// A handset drops all shapes if it cannot read one, so none is returned then.
pub fn shapes(mut octets: &[u8]) -> Result<Vec<Shape>, String> {
    let (mut shapes, total) = (Vec::new(), octets.len());
    while !octets.is_empty() {
        let (tag, length) = (bits(octets, 0, 4), bits(octets, 4, 10) as usize);
        let fault = |cause: &str| format!("the element at octet {} {cause}", total - octets.len());
        let value = octets.get(HEADER_OCTETS..length);
        let value = value.ok_or_else(|| fault("has a length that does not fit"))?;
        shapes.extend(shape(tag, value).map_err(|cause| fault(&cause))?);
        octets = &octets[length..];
    }
    Ok(shapes)
}

fn shape(tag: u32, value: &[u8]) -> Result<Option<Shape>, String> {
    let width = value.len() * 8;
    match tag {
        WAIT_TIME => Ok(None),
        POLYGON if width >= 3 * POINT_BITS => {
            let points = (0..width / POINT_BITS).map(|index| point(value, index * POINT_BITS));
            Ok(Some(Shape::Polygon(points.collect())))
        }
        POLYGON => Err("is a polygon of fewer than three points".into()),
        CIRCLE if width == POINT_BITS + RADIUS_BITS => {
            let radius_km = f64::from(bits(value, POINT_BITS, RADIUS_BITS)) / RADIUS_STEPS_PER_KM;
            Ok(Some(Shape::Circle { centre: point(value, 0), radius_km }))
        }
        CIRCLE => Err("is a circle of the wrong length".into()),
        _ => Err(format!("has the unknown tag {tag}")),
    }
}

fn point(value: &[u8], start: usize) -> Position {
    let share = |at| f64::from(bits(value, at, COORDINATE_BITS)) / f64::from(1 << COORDINATE_BITS);
    Position {
        lat: share(start) * 180.0 - 90.0,
        lon: share(start + COORDINATE_BITS) * 360.0 - 180.0,
    }
}

/// The most significant bit comes first. Bits beyond the end are 0.
fn bits(octets: &[u8], start: usize, count: usize) -> u32 {
    let bit = |at: usize| octets.get(at / 8).map_or(0, |octet| octet >> (7 - at % 8) & 1);
    (start..start + count).fold(0, |value, at| value << 1 | u32::from(bit(at)))
}
