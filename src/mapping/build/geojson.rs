//! The coverage that a table was built from, as GeoJSON (RFC 7946), to look at on a map.

use std::io::{self, Write};

use serde::Serialize;

use super::Built;
use super::geometry::Sector;
use super::reports::{identity, nr_identity};

#[derive(Serialize)]
#[serde(tag = "type")]
struct Feature<'a> {
    properties: Properties<'a>,
    geometry: Polygon,
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct Polygon {
    coordinates: [Vec<[f64; 2]>; 1],
}

#[derive(Serialize)]
struct Properties<'a> {
    radio: &'static str,
    identity: String,
    /// Its BSC, RNC, MME pool or AMF set.
    node: Option<&'a str>,
    partners: u32,
    /// The colour that common viewers draw it in.
    fill: &'static str,
}

impl<'a> Feature<'a> {
    fn new(sector: &Sector, mut properties: Properties<'a>) -> Self {
        if properties.partners == 0 {
            properties.fill = "#d7191c";
        }
        // Five decimals are about a metre.
        let rounded = |point: [f64; 2]| point.map(|degrees| (degrees * 1e5).round() / 1e5);
        let ring = sector.outline().into_iter().map(rounded).collect();
        Self { properties, geometry: Polygon { coordinates: [ring] } }
    }
}

impl Built {
    pub fn write_geojson(&self, mut out: impl Write) -> io::Result<()> {
        let [gsm, umts, lte, nr] = self.partner_counts();
        let gsm = self.gsm.inventory.cells.iter().zip(gsm).map(|(cell, partners)| {
            let (identity, node) = (identity(cell.area).to_string(), cell.rnc.as_deref());
            Properties { radio: "GSM", identity, node, partners, fill: "#1a9641" }
        });
        let umts = self.umts.cells.iter().zip(umts).map(|(cell, partners)| {
            let (identity, node) = (cell.area.to_string(), cell.rnc.as_deref());
            Properties { radio: "UMTS", identity, node, partners, fill: "#2c7bb6" }
        });
        let lte = self.lte.cells.iter().zip(lte).map(|(cell, partners)| {
            let (identity, node) = (cell.cell.to_string(), cell.pool.as_deref());
            Properties { radio: "LTE", identity, node, partners, fill: "#fdae61" }
        });
        let nr = self.nr.inventory.cells.iter().zip(nr).map(|(cell, partners)| {
            let (identity, node) = (nr_identity(cell.area).to_string(), cell.rnc.as_deref());
            Properties { radio: "NR", identity, node, partners, fill: "#7b3294" }
        });

        let added = [&self.gsm, &self.nr].into_iter().flat_map(|added| &added.inventory.sectors);
        let sectors = self.umts.sectors.iter().chain(&self.lte.sectors).chain(added);
        out.write_all(br#"{"type":"FeatureCollection","features":["#)?;
        for (index, (sector, properties)) in
            sectors.zip(umts.chain(lte).chain(gsm).chain(nr)).enumerate()
        {
            out.write_all(if index == 0 { b"\n" } else { b",\n" })?;
            serde_json::to_writer(&mut out, &Feature::new(sector, properties))?;
        }
        out.write_all(b"\n]}\n")
    }
}
