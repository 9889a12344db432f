//! A map and its legend as HTML that needs no script, style or other file.

use std::collections::BTreeMap;

use quick_xml::escape::escape;

use super::backdrop::Line;
use super::frame::{Frame, WIDTH};
use super::{Backdrop, Shape};
use crate::mapping::Position;

const SHAPE_STYLE: &str = r##"fill="#1f5f7a" fill-opacity=".08" stroke="#1f5f7a" stroke-width="1.5" stroke-dasharray="6 4""##;

/// They differ in form as well as colour. Where marks meet, the later of these shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Symbol {
    /// A green dot.
    Reached,
    /// A violet square.
    Leaving,
    /// An amber triangle.
    Waiting,
    /// A red cross.
    Missed,
}

#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub position: Position,
    pub symbol: Symbol,
}

/// `labels` make the legend. Absent if there is neither a mark nor a shape.
pub fn picture(
    marks: &[Mark],
    shapes: &[Shape],
    backdrop: Option<&Backdrop>,
    labels: &[(Symbol, &str)],
) -> Option<String> {
    let rings = Vec::from_iter(shapes.iter().map(Shape::ring));
    let positions = marks.iter().map(|mark| mark.position);
    let frame = Frame::around(positions.chain(rings.iter().flatten().copied()))?;
    let outline = |ring: &Vec<Position>| {
        format!(r#"<path d="{}z" {SHAPE_STYLE}/>"#, path(&frame, ring.iter().copied()))
    };
    let (land, outlines) = (land(&frame, backdrop), String::from_iter(rings.iter().map(outline)));
    let (marks, ruler) = (symbols(&frame, marks), ruler(&frame));
    let (legend, height) = (legend(labels, !shapes.is_empty()), frame.height);
    Some(format!(
        r##"<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="Map of the areas" font-size="13" fill="#1b2731">{land}{outlines}{marks}{ruler}</svg><p class="legend">{legend}</p>"##
    ))
}

/// Points that fall on one pixel are left out, so a detailed coast does not swell the picture.
fn path(frame: &Frame, positions: impl Iterator<Item = Position>) -> String {
    let points = frame.line(positions).into_iter().map(|point| point.map(|it| it.round() as i64));
    let mut points = Vec::from_iter(points);
    points.dedup();
    let is_beside = |axis: usize, end: f64| {
        points.iter().all(|it| it[axis] < 0) || points.iter().all(|it| it[axis] > end as i64)
    };
    if is_beside(0, WIDTH) || is_beside(1, frame.height) {
        return "M0 0".into();
    }
    format!("M{}", Vec::from_iter(points.iter().map(|[x, y]| format!("{x} {y}"))).join(" "))
}

fn land(frame: &Frame, backdrop: Option<&Backdrop>) -> String {
    let empty = Backdrop::default();
    let Backdrop { polygons, lines } = backdrop.unwrap_or(&empty);
    let line = |line: &Line| path(frame, line.iter().map(|&[lon, lat]| Position { lat, lon }));
    let polygon = |rings: &Vec<Line>| {
        format!(r#"<path d="{}"/>"#, String::from_iter(rings.iter().map(|it| line(it) + "z")))
    };
    let ground = if polygons.is_empty() { "#f8f9f7" } else { "#e1edf4" };
    format!(
        r##"<rect width="100%" height="100%" fill="{ground}"/><g stroke="#a9bac5" fill="#f8f9f7" fill-rule="evenodd" stroke-linejoin="round">{}<path fill="none" d="M0 0{}"/></g>"##,
        String::from_iter(polygons.iter().map(polygon)),
        String::from_iter(lines.iter().map(line)),
    )
}

/// Of the marks in one square of a grid only the worst is drawn, so one miss among 100,000 shows.
fn symbols(frame: &Frame, marks: &[Mark]) -> String {
    let radius = if marks.len() > 400 { 3.0 } else { 5.0 };
    let mut squares = BTreeMap::new();
    for mark in marks {
        let point = frame.point(mark.position);
        let kept = squares.entry(point.map(|it| (it / (2.0 * radius)) as i32));
        let kept = kept.or_insert((mark.symbol, point));
        if mark.symbol > kept.0 {
            *kept = (mark.symbol, point);
        }
    }
    let layers =
        [Symbol::Reached, Symbol::Leaving, Symbol::Waiting, Symbol::Missed].map(|symbol| {
            let own = squares.values().filter(|(own, _)| *own == symbol);
            layer(symbol, radius, own.map(|(_, point)| *point))
        });
    layers.concat()
}

fn layer(symbol: Symbol, r: f64, points: impl Iterator<Item = [f64; 2]>) -> String {
    let (d, small) = (2.0 * r, r - 1.0);
    let (form, style) = match symbol {
        Symbol::Reached => (
            format!("m-{small} 0a1 1 0 0 0 {0} 0a1 1 0 0 0 -{0} 0", 2.0 * small),
            r##"fill="#27805f""##,
        ),
        Symbol::Leaving => (format!("m-{r} -{r}h{d}v{d}h-{d}z"), r##"fill="#6a62b5""##),
        Symbol::Waiting => (format!("m0 -{r}l{r} {d}h-{d}z"), r##"fill="#b8740a""##),
        Symbol::Missed => (
            format!("m-{r} -{r}l{d} {d}m0 -{d}l-{d} {d}"),
            r##"stroke="#c03a35" stroke-width="2.5" stroke-linecap="round""##,
        ),
    };
    let steps = String::from_iter(points.map(|[x, y]| format!("M{x:.0} {y:.0}{form}")));
    if steps.is_empty() { steps } else { format!(r#"<path d="{steps}" {style}/>"#) }
}

fn ruler(frame: &Frame) -> String {
    let ((km, length), y) = (frame.ruler(), frame.height - 18.0);
    format!(
        r##"<path d="M14 {y}v5h{length:.0}v-5" fill="none" stroke="#1b2731"/><text x="19" y="{y}" font-size="11">{km} km</text>"##
    )
}

/// It stands outside the map, so that it stays readable where the map shrinks.
fn legend(labels: &[(Symbol, &str)], has_shapes: bool) -> String {
    let symbols =
        labels.iter().map(|&(symbol, label)| (layer(symbol, 5.0, [[8.0; 2]].into_iter()), label));
    let shape = (format!(r#"<path d="M1 2h14v12h-14z" {SHAPE_STYLE}/>"#), "warning area");
    let item = |(sign, label): (String, &str)| {
        format!(r#"<span><svg width="16" height="16">{sign}</svg> {}</span> "#, escape(label))
    };
    symbols.chain(has_shapes.then_some(shape)).map(item).collect()
}
