use cbgw::internals::model::{Alphabet, Content, MessageId, TextError, WarningType};
use proptest::prelude::*;

fn one_page(coding_scheme: u8, used: &str) -> Content {
    let mut octets = [vec![1], hex::decode(used).unwrap()].concat();
    let length = octets.len() as u8 - 1;
    octets.resize(1 + Content::PAGE_OCTETS, 0);
    octets.push(length);
    Content { coding_scheme, octets: octets.into() }
}

fn page_lengths(text: &str) -> Vec<usize> {
    Content::from_text(text).unwrap().pages().unwrap().iter().map(|page| page.len()).collect()
}

#[test]
fn gsm_text_is_packed_and_padded_with_carriage_returns() {
    let content = Content::from_text("hellohello").unwrap();
    let padding = "a3d168341a8d46".repeat(10);
    assert_eq!(content.coding_scheme, 0x0f);
    assert_eq!(hex::encode(content.octets), format!("01e8329bfd4697d9ec77{padding}a3d10009"));
}

#[test]
fn the_gsm_tables_have_the_standard_codes() {
    let septets = |text| {
        let octets = Content::from_text_in(Alphabet::Gsm7, text).unwrap().octets;
        [octets[1] & 0x7f, (octets[2] << 1 | octets[1] >> 7) & 0x7f]
    };
    assert_eq!(
        ["@_", " ¤", "¡§", "¿à"].map(septets),
        [[0, 0x11], [0x20, 0x24], [0x40, 0x5f], [0x60, 0x7f]]
    );
    assert_eq!(["€", "[", "^"].map(septets), [[0x1b, 0x65], [0x1b, 0x3c], [0x1b, 0x14]]);
}

#[test]
fn other_text_is_ucs2() {
    let content = Content::from_text("津波").unwrap();
    assert_eq!(content.coding_scheme, 0x48);
    assert_eq!(hex::encode(content.octets), format!("016d256ce2{}04", "000d".repeat(39)));
    assert_eq!(Content::from_text("🌊"), Err(TextError::NotUcs2('🌊')));
    assert_eq!(Content::from_text_in(Alphabet::Gsm7, "津"), Err(TextError::NotGsm7('津')));
}

#[test]
fn a_message_has_one_to_fifteen_pages() {
    assert_eq!(page_lengths(""), [0]);
    assert_eq!(page_lengths(&"a".repeat(93 * 15)), [82; 15]);
    assert_eq!(page_lengths(&"津".repeat(41 * 15)), [82; 15]);
    assert_eq!(Content::from_text(&"a".repeat(93 * 15 + 1)), Err(TextError::TooLong(16)));
    assert_eq!(Content::from_text(&"津".repeat(41 * 15 + 1)), Err(TextError::TooLong(16)));
}

#[test]
fn an_escape_stays_on_the_page_of_its_character() {
    assert_eq!(page_lengths(&format!("{}€", "a".repeat(91))), [82]);
    assert_eq!(page_lengths(&format!("{}€", "a".repeat(92))), [81, 2]);
}

#[test]
fn language_prefixes_and_headers_are_not_shown() {
    let english = Content { coding_scheme: 0x10, ..Content::from_text("en\rRun").unwrap() };
    assert_eq!(english.text().unwrap(), "Run");
    assert_eq!(one_page(0x11, "ea306d256ce2").text().unwrap(), "津波");
    assert_eq!(one_page(0x98, "0500030101016d256ce2").text().unwrap(), "津波");
    assert_eq!(one_page(0x90, "050003010101d069").text().unwrap(), "hi");
}

#[test]
fn data_that_is_not_plain_text_has_none() {
    for coding_scheme in [0x44, 0x60, 0x94, 0xe0, 0xf4] {
        assert_eq!(one_page(coding_scheme, "4142").text(), None);
    }
    assert_eq!(Content { coding_scheme: 0x0f, octets: vec![2, 65].into() }.text(), None);
}

#[test]
fn identifiers_and_warning_types_have_names() {
    assert_eq!(MessageId(4353).name(), Some("ETWS tsunami"));
    assert_eq!(MessageId(50).name(), None);
    assert_eq!(WarningType::named("tsunami"), Some(WarningType([0x03, 0x80])));
    assert_eq!(WarningType([0x04, 0]).name(), "earthquake-and-tsunami");
    assert_eq!(WarningType([0xff, 0]).name(), "reserved");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn text_comes_back(text in "[ -_a-~\n€Δé]{0,600}|[a-z津波ж\n]{0,600}") {
        prop_assert_eq!(Content::from_text(&text).unwrap().text(), Some(text));
    }

    #[test]
    fn any_page_decodes_to_at_most_93_characters(page: [u8; 82], used in 0..90u8, coding_scheme: u8) {
        let content = Content { coding_scheme, octets: [&[1][..], &page, &[used]].concat().into() };
        prop_assert!(content.text().is_none_or(|text| text.chars().count() <= 93));
    }
}
