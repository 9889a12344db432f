//! What the numbers of a column count: their unit or their base.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Decimal,
    Hexadecimal,
    Metres,
    Kilometres,
    Miles,
    Degrees,
    Decidegrees,
    Microdegrees,
    Radians,
}

impl Unit {
    pub const BASES: &[Self] = &[Self::Decimal, Self::Hexadecimal];
    pub const LENGTHS: &[Self] = &[Self::Metres, Self::Kilometres, Self::Miles];
    pub const ANGLES: &[Self] =
        &[Self::Degrees, Self::Decidegrees, Self::Microdegrees, Self::Radians];

    /// Its name, then the other ways in which headings write it.
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Decimal => &["dec", "decimal"],
            Self::Hexadecimal => &["hex", "hexadecimal"],
            Self::Metres => &["m", "metre", "metres", "meter", "meters"],
            Self::Kilometres => {
                &["km", "kms", "kilometre", "kilometres", "kilometer", "kilometers"]
            }
            Self::Miles => &["mi", "mile", "miles"],
            Self::Degrees => &[
                "deg",
                "degree",
                "degrees",
                "º",
                "dd",
                "dms",
                "dec",
                "decimal",
                "decimaldegrees",
                "wgs84",
            ],
            Self::Decidegrees => &["decideg", "01deg", "01degree"],
            Self::Microdegrees => &["microdeg"],
            Self::Radians => &["rad", "radians"],
        }
    }

    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    pub fn named(word: &str, among: &[Self]) -> Option<Self> {
        let is_it = |unit: &Self| unit.names().iter().any(|name| name.eq_ignore_ascii_case(word));
        among.iter().copied().find(is_it)
    }

    /// How many metres or degrees it is.
    pub fn size(self) -> f64 {
        match self {
            Self::Decimal | Self::Hexadecimal | Self::Metres | Self::Degrees => 1.0,
            Self::Kilometres => 1000.0,
            Self::Miles => 1609.344,
            Self::Decidegrees => 0.1,
            Self::Microdegrees => 1e-6,
            Self::Radians => 1f64.to_degrees(),
        }
    }
}
