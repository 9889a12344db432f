//! Warning Area Coordinates, the backdrop, and the static picture.

use cbgw::internals::map::{Backdrop, Mark, Shape, Symbol, picture, shapes};
use cbgw::internals::mapping::Position;
use proptest::prelude::*;

// These three are from the tests of Android's cell broadcast service.
const CIRCLE: &str = "3028B53640A4BF600063";
const OPEN: &str = "204C8FCD063F341AF67167E683CF01215F1E40";
const CLOSED: &str = "2078B53B6CA4B84B53988A4B86B53958A4C2DB53B54A4C28B53B6CA4B840100CFF";

fn parse(text: &str) -> Result<Vec<Shape>, String> {
    shapes(&hex::decode(text).unwrap())
}

fn mark(lat: f64, lon: f64, symbol: Symbol) -> Mark {
    Mark { position: Position { lat, lon }, symbol }
}

#[test]
fn shapes_are_read_as_a_handset_reads_them() {
    let [circle, open, closed] = &parse(&[CIRCLE, OPEN, CLOSED].concat()).unwrap()[..] else {
        panic!("there are three shapes")
    };
    let centre = Position { lat: 37.41462707519531, lon: -122.08093643188477 };
    assert_eq!(*circle, Shape::Circle { centre, radius_km: 1.546875 });
    assert!((circle.ring()[0].lat - centre.lat - 1.546875 / 111.195).abs() < 1e-6);
    let ring = Vec::from_iter(open.ring().iter().map(|it| format!("{:.6} {:.6}", it.lat, it.lon)));
    let first = "11.109967 22.219934";
    assert_eq!(ring, [first, "33.329988 44.439955", "55.549965 -56.560020", first]);
    assert_eq!(closed.ring().len(), 5);
}

#[test]
fn coordinates_that_cannot_be_read_say_why() {
    for (rest, cause) in [
        ("30", "has a length that does not fit"),
        ("2000", "has a length that does not fit"),
        (&OPEN[..20], "has a length that does not fit"),
        ("200C00", "is a polygon of fewer than three points"),
        ("300C00", "is a circle of the wrong length"),
        ("F008", "has the unknown tag 15"),
    ] {
        assert_eq!(
            parse(&[CIRCLE, rest].concat()),
            Err(format!("the element at octet 10 {cause}"))
        );
    }
}

proptest! {
    #[test]
    fn any_shape_can_be_drawn(is_circle: bool, value: [u8; 17]) {
        let octets = match is_circle {
            true => [&[0x30, 0x28], &value[..8]].concat(),
            false => [&[0x20, 0x4c], &value[..]].concat(),
        };
        let svg = picture(&[], &shapes(&octets).unwrap(), None, &[]).unwrap();
        prop_assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
    }
}

#[test]
fn a_backdrop_keeps_its_geometry_and_nothing_else() {
    let text = r#"{"type": "FeatureCollection", "features": [
        {"type": "Feature", "properties": {"name": "<b>"}, "geometry": null},
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [8, 50]}},
        {"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[8, 50, 3], [9, 51]]}},
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[[[1, 2], [3, 4], [5, 2]]]]}}]}"#;
    let polygons = vec![vec![vec![[1.0, 2.0], [3.0, 4.0], [5.0, 2.0]]]];
    let lines = vec![vec![[8.0, 50.0], [9.0, 51.0]]];
    assert_eq!(Backdrop::parse(text), Ok(Backdrop { polygons, lines }));
    for (text, cause) in [
        ("<svg>", "it is not JSON"),
        (&"[".repeat(100_000), "it is not JSON"),
        ("[]", "has no `type`"),
        (r#"{"type": "Topology"}"#, "has no type \"Topology\""),
        (r#"{"type": "Polygon"}"#, "a list is missing"),
        (r#"{"type": "Point", "coordinates": [8, 50]}"#, "no polygon and no line"),
        (r#"{"type": "LineString", "coordinates": [[500000, 5400000]]}"#, "WGS 84"),
    ] {
        let error = Backdrop::parse(text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn one_miss_among_100_000_shows_in_a_small_picture() {
    let at = |n: u32| (45.0 + f64::from(n / 400) / 50.0, 5.0 + f64::from(n % 400) / 50.0);
    let mut marks = Vec::from_iter((0..100_000).map(at).map(|(y, x)| mark(y, x, Symbol::Reached)));
    marks[50_123].symbol = Symbol::Missed;
    let svg = picture(&marks, &[], None, &[(Symbol::Reached, "<b>")]).unwrap();
    assert_eq!(svg.matches("l6 6m0 -6l-6 6").count(), 1);
    assert!(svg.len() < 500_000 && svg.contains("&lt;b&gt;"));
    assert_eq!(picture(&[], &[], None, &[]), None);
}

#[test]
fn a_picture_across_the_180th_meridian_is_like_any_other() {
    let draw = |west, east| {
        let marks = [mark(-17.0, west, Symbol::Reached), mark(-16.0, east, Symbol::Missed)];
        let coast = Backdrop { polygons: vec![], lines: vec![vec![[west, -16.0], [east, -17.0]]] };
        picture(&marks, &[], Some(&coast), &[])
    };
    assert_eq!(draw(179.5, -179.0), draw(9.5, 11.0));
}
