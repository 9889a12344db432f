//! `rivals FILE`: decodes the list of service areas in FILE with each codec, checks that it encodes
//! to the same octets, and prints the median nanoseconds to encode and to decode, and the name.

use std::hint::black_box;
use std::time::Instant;

use asn1_codecs::PerCodecData;
use asn1_codecs::aper::AperCodec;

const ROUNDS: usize = 201;

mod with_rasn {
    use rasn::prelude::*;

    #[derive(AsnType, Encode, Decode)]
    #[rasn(automatic_tags)]
    pub struct Area {
        plmn: FixedOctetString<3>,
        lac: FixedOctetString<2>,
        sac: FixedOctetString<2>,
    }

    #[derive(AsnType, Encode, Decode)]
    #[rasn(delegate, size("1..=65535"))]
    pub struct Areas(Vec<Area>);
}

mod with_derives {
    use asn1_codecs_derive::AperCodec;

    #[derive(Debug, AperCodec)]
    #[asn(type = "OCTET-STRING", sz_extensible = false, sz_lb = "3", sz_ub = "3")]
    pub struct Plmn(Vec<u8>);

    #[derive(Debug, AperCodec)]
    #[asn(type = "OCTET-STRING", sz_extensible = false, sz_lb = "2", sz_ub = "2")]
    pub struct Code(Vec<u8>);

    #[derive(Debug, AperCodec)]
    #[asn(type = "SEQUENCE", extensible = false)]
    pub struct Area {
        plmn: Plmn,
        lac: Code,
        sac: Code,
    }

    #[derive(Debug, AperCodec)]
    #[asn(type = "SEQUENCE-OF", sz_extensible = false, sz_lb = "1", sz_ub = "65535")]
    pub struct Areas(Vec<Area>);
}

fn main() {
    let octets = std::fs::read(std::env::args().nth(1).expect("no file is given")).unwrap();
    measure(
        "rasn",
        &octets,
        |areas: &with_rasn::Areas| rasn::aper::encode(areas).unwrap(),
        |octets| rasn::aper::decode(octets).unwrap(),
    );
    measure(
        "asn1-codecs",
        &octets,
        |areas: &with_derives::Areas| {
            let mut data = PerCodecData::new_aper();
            areas.aper_encode(&mut data).unwrap();
            data.into_bytes()
        },
        |octets| {
            with_derives::Areas::aper_decode(&mut PerCodecData::from_slice_aper(octets)).unwrap()
        },
    );
}

fn measure<T>(name: &str, octets: &[u8], encode: fn(&T) -> Vec<u8>, decode: fn(&[u8]) -> T) {
    let areas = decode(octets);
    assert!(encode(&areas) == octets, "{name} encodes other octets");
    println!("{} {} {name}", median(|| encode(&areas)), median(|| decode(black_box(octets))));
}

fn median<T>(work: impl Fn() -> T) -> u128 {
    let mut times = [0; ROUNDS].map(|_| {
        let start = Instant::now();
        drop(black_box(work()));
        start.elapsed().as_nanos()
    });
    times.sort_unstable();
    times[ROUNDS / 2]
}
