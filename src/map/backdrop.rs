//! The operator's outline of the land, from a GeoJSON file (RFC 7946).

use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use crate::mapping::text;

const MAX_FILE_BYTES: u64 = 8 << 20;

/// Longitude and latitude, in GeoJSON's order.
pub type Line = Vec<[f64; 2]>;

/// Only the geometry is kept, so no text of the file reaches a page.
#[derive(Debug, Default, PartialEq, Serialize)]
pub struct Backdrop {
    /// Each is its outer ring and then its holes. They are drawn as land.
    pub polygons: Vec<Vec<Line>>,
    pub lines: Vec<Line>,
}

/// Every coordinate has passed a check of its range, so none is NaN.
impl Eq for Backdrop {}

impl Backdrop {
    pub fn read(path: &Path) -> Result<Self, String> {
        let bytes = text::read_file(path, MAX_FILE_BYTES);
        let bytes = bytes.map_err(|error| format!("cannot be read: {error}"))?;
        Self::parse(&text::decode(&bytes).map_err(|error| error.to_string())?)
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let root =
            serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))?;
        let mut backdrop = Self::default();
        backdrop.add(&root)?;
        if backdrop == Self::default() {
            return Err("it has no polygon and no line".into());
        }
        Ok(backdrop)
    }

    /// The JSON reader has bounded the depth.
    fn add(&mut self, object: &Value) -> Result<(), String> {
        let coordinates = &object["coordinates"];
        let polygon = |rings: &Value| each(rings, line);
        match object["type"].as_str() {
            Some("FeatureCollection") => _ = each(&object["features"], |it| self.add(it))?,
            Some("GeometryCollection") => _ = each(&object["geometries"], |it| self.add(it))?,
            Some("Feature") if object["geometry"].is_null() => {}
            Some("Feature") => self.add(&object["geometry"])?,
            Some("Polygon") => self.polygons.push(polygon(coordinates)?),
            Some("MultiPolygon") => self.polygons.extend(each(coordinates, polygon)?),
            Some("LineString") => self.lines.push(line(coordinates)?),
            Some("MultiLineString") => self.lines.extend(each(coordinates, line)?),
            Some("Point" | "MultiPoint") => {}
            Some(other) => return Err(format!("GeoJSON has no type {}", text::quoted(other))),
            None => return Err("it is not GeoJSON: an object has no `type`".into()),
        }
        Ok(())
    }
}

fn each<T>(list: &Value, read: impl FnMut(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    list.as_array().ok_or("it is not GeoJSON: a list is missing")?.iter().map(read).collect()
}

/// Files of the Pacific often count on beyond the 180th meridian, so that is allowed.
fn line(positions: &Value) -> Result<Line, String> {
    each(positions, |position| match (position[0].as_f64(), position[1].as_f64()) {
        (Some(lon), Some(lat)) if lon.abs() <= 360.0 && lat.abs() <= 90.0 => Ok([lon, lat]),
        _ => Err(format!(
            "{} is not a longitude and a latitude in WGS 84 degrees",
            text::quoted(&position.to_string())
        )),
    })
}
