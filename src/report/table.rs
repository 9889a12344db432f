//! The areas of a report, for a spreadsheet and for a geographic information system.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use super::plain::{inert, or_empty};
use super::{AreaReport, Report, text};
use crate::map::{Shape, shapes};

const HEADING: &str = "message_id serial occurrence area name lat lon node state cause first_confirmed \
                       seconds_to_confirm gaps ended ended_by broadcasts";

pub fn csv(out: &mut impl Write, report: &Report) -> io::Result<()> {
    let mut rows = csv::Writer::from_writer(out);
    rows.write_record(HEADING.split(' '))?;
    let safe = |text: Option<&str>| text.map(inert).unwrap_or_default();
    for own in &report.areas {
        rows.write_record([
            report.message_id.to_string(),
            report.serial.to_string(),
            report.occurrence.to_string(),
            own.area.clone(),
            safe(own.name),
            or_empty(own.lat),
            or_empty(own.lon),
            safe(own.node),
            own.state.label().into(),
            safe(own.cause),
            or_empty(own.first_confirmed),
            or_empty(own.first_confirmed.map(|at| at.seconds_since(report.summary.began))),
            inert(&text::gaps(&own.gaps)),
            or_empty(own.ended),
            safe(own.ended_by),
            or_empty(own.broadcasts),
        ])?;
    }
    rows.flush()
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct Feature<G, P> {
    geometry: G,
    properties: P,
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct Point {
    coordinates: [f64; 2],
}

#[derive(Serialize)]
#[serde(untagged)]
enum Either<'a> {
    Shape(Feature<Value, Value>),
    Area(Feature<Option<Point>, &'a AreaReport<'a>>),
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct FeatureCollection<'a> {
    title: String,
    caveat: &'a str,
    features: Vec<Either<'a>>,
}

/// RFC 7946. An area with no position has no geometry, so that it is not left out.
pub fn geojson(out: &mut impl Write, report: &Report) -> io::Result<()> {
    let outlines = report.shapes().0.into_iter().map(|shape| {
        let ring = Vec::from_iter(shape.ring().iter().map(|point| [point.lon, point.lat]));
        let geometry = json!({ "type": "Polygon", "coordinates": [ring] });
        Either::Shape(Feature {
            geometry,
            properties: json!({ "name": "Warning Area Coordinates" }),
        })
    });
    let areas = report.areas.iter().map(|own| {
        let geometry = own.lon.zip(own.lat).map(|(lon, lat)| Point { coordinates: [lon, lat] });
        Either::Area(Feature { geometry, properties: own })
    });
    let (title, features) = (report.title(), outlines.chain(areas).collect());
    Ok(serde_json::to_writer(out, &FeatureCollection { title, caveat: report.caveat, features })?)
}

impl Report<'_> {
    /// The requests' Warning Area Coordinates, and why some cannot be drawn.
    pub(super) fn shapes(&self) -> (Vec<Shape>, Option<String>) {
        let all = self.requests.iter().filter_map(|request| request.coordinates.as_ref());
        let (mut drawn, mut trouble) = (Vec::new(), None);
        for octets in std::collections::BTreeSet::from_iter(all) {
            match shapes(&hex::decode(octets).unwrap_or_default()) {
                Ok(own) => drawn.extend(own),
                Err(cause) => trouble = Some(cause),
            }
        }
        (drawn, trouble)
    }
}
