//! The radio of a cell, from names such as `UMTS`, `U2100`, `HSPA+` and `FDD-LTE`.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radio {
    Gsm,
    Umts,
    Lte,
    Nr,
    Other,
}

/// Each radio's names, and the letters that stand for it before a band, as in `L800`.
const NAMES: [(Radio, &[&str], &[&str]); 5] = [
    (Radio::Gsm, &["GSM", "GERAN", "GPRS", "EDGE", "DCS", "2G"], &["G"]),
    (Radio::Umts, &["UMTS", "WCDMA", "UTRAN", "UTRA", "HSPA", "HSDPA", "HSUPA", "3G"], &["U", "W"]),
    (Radio::Lte, &["LTE", "EUTRAN", "EUTRA", "4G"], &["L"]),
    (Radio::Nr, &["NR", "5G"], &["N"]),
    (Radio::Other, &["CDMA", "EVDO"], &[]),
];

impl Radio {
    /// `None` if the field names no radio, or several as `3G/4G` does.
    pub fn parse(field: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(field).to_ascii_uppercase();
        if let Some(radio) = Self::of_word(&text) {
            return Some(radio);
        }
        let text = text.replace(['-', '_'], " ").replace("E UTRA", "EUTRA");
        // NB-IoT is often filed under LTE, but its cells carry no warnings.
        if text.replace(' ', "").contains("NBIOT") {
            return (!text.contains(['/', '+', ',', '&'])).then_some(Self::Other);
        }
        let text = text.replace("W CDMA", "WCDMA");
        let mut radios = text.split(|c: char| !c.is_ascii_alphanumeric()).filter_map(Self::of_word);
        let first = radios.next()?;
        radios.all(|radio| radio == first).then_some(first)
    }

    fn of_word(word: &str) -> Option<Self> {
        let name = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let has_band = name.len() < word.len();
        let found = NAMES.iter().find(|(_, names, letters)| {
            names.contains(&name) || (has_band && letters.contains(&name))
        });
        found.map(|(radio, ..)| *radio)
    }
}
