//! The kinds of value that settings have.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use toml::de::DeValue;

use crate::codec::n50::Url;
use crate::mapping::{number, text};
use crate::model::PeerName;

/// The value, or why it is bad.
pub type Parsed<T> = Result<T, String>;

/// Keeps every deadline far from the end of the clock.
const MAX_DURATION: Duration = Duration::from_secs(20 * 366 * 24 * 3600);

pub fn string<'a>(value: &'a DeValue) -> Parsed<&'a str> {
    value.as_str().map(str::trim).ok_or_else(|| "expected text in quotes".into())
}

pub fn url(value: &DeValue) -> Parsed<Url> {
    let expected = "expected a URL such as \"http://amf-1.example:8080\"";
    string(value)?.parse().map_err(|cause| format!("{expected}, but {cause}"))
}

pub fn boolean(value: &DeValue) -> Parsed<bool> {
    value.as_bool().ok_or_else(|| "expected true or false, without quotes".into())
}

pub fn integer<T>(range: RangeInclusive<T>) -> impl Fn(&DeValue) -> Parsed<T>
where
    T: TryFrom<u64> + PartialOrd + Display,
{
    move |value| {
        let number = value.as_integer().ok_or("expected a whole number, without quotes")?;
        within(u64::from_str_radix(number.as_str(), number.radix()).ok(), &range)
    }
}

fn within<T>(number: Option<u64>, range: &RangeInclusive<T>) -> Parsed<T>
where
    T: TryFrom<u64> + PartialOrd + Display,
{
    let number = number.and_then(|number| T::try_from(number).ok());
    number.filter(|number| range.contains(number)).ok_or_else(|| {
        format!("out of range: it must be from {} to {}", range.start(), range.end())
    })
}

/// A number of bytes, bare or with a unit.
pub fn size<T>(range: RangeInclusive<T>) -> impl Fn(&DeValue) -> Parsed<T>
where
    T: TryFrom<u64> + PartialOrd + Display + Clone,
{
    const UNITS: [(&str, u64); 6] = [
        ("kib", 1 << 10),
        ("mib", 1 << 20),
        ("gib", 1 << 30),
        ("kb", 1_000),
        ("mb", 1_000_000),
        ("gb", 1_000_000_000),
    ];
    move |value| {
        if value.is_integer() {
            return integer(range.clone())(value);
        }
        let text = value.as_str().unwrap_or_default().trim().to_lowercase();
        let with_unit = |(unit, factor): &(&str, u64)| {
            Some(text.strip_suffix(unit)?.trim().parse::<u64>().ok()?.checked_mul(*factor))
        };
        let bytes = UNITS.iter().find_map(with_unit);
        within(bytes.ok_or("expected a number of bytes, or a size such as \"16MiB\"")?, &range)
    }
}

pub fn duration(least: Duration) -> impl Fn(&DeValue) -> Parsed<Duration> {
    move |value| match value.as_str().and_then(|text| humantime::parse_duration(text).ok()) {
        Some(duration) if (least..=MAX_DURATION).contains(&duration) => Ok(duration),
        Some(_) => Err(format!(
            "out of range: it must be from {} to 20 years",
            humantime::format_duration(least)
        )),
        None => Err("expected a time with its unit, such as \"500ms\", \"2s\" or \"90d\"".into()),
    }
}

pub fn choice<T: Copy>(options: &[(&str, T)]) -> impl Fn(&DeValue) -> Parsed<T> {
    move |value| {
        let text = string(value).unwrap_or_default();
        let found = options.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|(_, option)| *option).ok_or_else(|| {
            let names: Vec<_> = options.iter().map(|(name, _)| format!("{name:?}")).collect();
            format!("expected one of {}", names.join(", "))
        })
    }
}

/// A list that is not empty, or one item alone.
pub fn list<T: PartialEq>(
    item: impl Fn(&DeValue) -> Parsed<T>,
) -> impl Fn(&DeValue) -> Parsed<Vec<T>> {
    move |value| {
        let Some(values) = value.as_array() else { return Ok(vec![item(value)?]) };
        let mut items = Vec::new();
        for (value, place) in values.iter().zip(1..) {
            let parsed = item(value.get_ref()).map_err(|cause| format!("item {place}: {cause}"))?;
            if items.contains(&parsed) {
                return Err(format!("item {place} repeats an earlier one"));
            }
            items.push(parsed);
        }
        if items.is_empty() { Err("the list is empty".into()) } else { Ok(items) }
    }
}

pub fn name(value: &DeValue) -> Parsed<PeerName> {
    text::peer_name(string(value)?)
}

/// `4370` or `"4352-4359"`.
pub fn message_ids(value: &DeValue) -> Parsed<RangeInclusive<u16>> {
    let Some(text) = value.as_str() else { return integer(0..=u16::MAX)(value).map(|id| id..=id) };
    let id = |text: &str| match number::parse(text.trim().as_bytes(), u16::MAX.into()) {
        Ok(id) => Ok(id as u16),
        Err(cause) => {
            Err(format!("expected an identifier or a range such as \"4352-4359\": {cause}"))
        }
    };
    let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
    Some(id(first)?..=id(last)?)
        .filter(|ids| !ids.is_empty())
        .ok_or("the range runs backwards".into())
}

/// The address of one host.
pub fn host(value: &DeValue) -> Parsed<IpAddr> {
    let text = string(value)?;
    if text.parse::<SocketAddr>().is_ok() {
        return Err("write the address without a port; a connection may come from any".into());
    }
    let address: IpAddr =
        text.parse().map_err(|_| "expected an IP address, not a name or a subnet")?;
    one_host(address.to_canonical())
}

fn one_host(address: IpAddr) -> Parsed<IpAddr> {
    let is_many = address.is_unspecified() || address.is_multicast();
    if is_many { Err(format!("{address} is not the address of one host")) } else { Ok(address) }
}

/// An address to listen on. Port 0 lets the system pick one.
pub fn listener(usual_port: u16) -> impl Fn(&DeValue) -> Parsed<SocketAddr> {
    move |value| {
        let text = value.as_str().unwrap_or_default().trim();
        let bare = || text.parse().map(|ip: IpAddr| SocketAddr::new(ip, usual_port));
        let mut address: SocketAddr = text.parse().or_else(|_| bare()).map_err(|_| {
            format!(
                "expected an IP address and a port up to 65535, such as \"127.0.0.1:{usual_port}\" \
                 or \"[::1]:{usual_port}\"; host names are not looked up"
            )
        })?;
        address.set_ip(address.ip().to_canonical());
        Ok(address)
    }
}

/// An address to connect to.
pub fn remote(usual_port: u16) -> impl Fn(&DeValue) -> Parsed<SocketAddr> {
    move |value| {
        let address = listener(usual_port)(value)?;
        one_host(address.ip())?;
        if address.port() == 0 { Err("a peer's port cannot be 0".into()) } else { Ok(address) }
    }
}

/// The addresses of one SCTP endpoint, which has one port (RFC 9260 clause 1.3).
pub fn multi_homed(
    item: impl Fn(&DeValue) -> Parsed<SocketAddr>,
) -> impl Fn(&DeValue) -> Parsed<Vec<SocketAddr>> {
    let list = list(item);
    move |value| {
        let addresses = list(value)?;
        let has_one_port = addresses.windows(2).all(|pair| pair[0].port() == pair[1].port());
        has_one_port
            .then_some(addresses)
            .ok_or("the addresses of an SCTP endpoint share one port".into())
    }
}
