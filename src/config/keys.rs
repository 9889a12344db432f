//! Which keys each table has, and what to say about one that it does not have.

use crate::mapping::text::closest;

/// The headings of the tables as they are written, each with its keys.
const TABLES: [(&str, &[&str]); 19] = [
    ("", &["mapping", "state_dir", "widen_to_tracking_area", "verify_interval"]),
    ("[http]", &["listen", "token_file", "certificate_file", "key_file", "backdrop_file"]),
    ("[[token]]", &["name", "file", "access"]),
    ("[sbcap]", &["listen", "transport", "udp_port", "max_indication_bytes"]),
    ("[sabp]", &["listen", "available_bandwidth"]),
    ("[cbsp]", &["listen"]),
    (
        "[n50]",
        &[
            "listen",
            "callback",
            "certificate_file",
            "key_file",
            "ca_file",
            "require_client_certificate",
        ],
    ),
    (
        "[timers]",
        &[
            "answer_timeout",
            "request_timeout",
            "primary_lifetime",
            "max_backoff",
            "supervision_interval",
            "failure_after",
            "count_wait",
            "store_timeout",
            "retire_timeout",
            "restore_limit",
        ],
    ),
    ("[limits]", &["max_warnings", "max_queued_bytes", "max_connections"]),
    ("[log]", &["format", "level"]),
    ("[capture]", &["file", "max_bytes"]),
    ("[history]", &["retention", "max_entries"]),
    ("[cluster]", &["node", "postgres", "password_file", "lease", "advertise"]),
    ("[[category]]", &["message_ids", "category"]),
    (
        "[[cbc]]",
        &["name", "protocol", "addresses", "respond", "message_ids", "report_to", "source", "dscp"],
    ),
    ("[[rnc]]", &["name", "id", "address", "max_areas", "source", "dscp"]),
    (
        "[[bsc]]",
        &[
            "name",
            "id",
            "address",
            "opened_by",
            "from",
            "period_coding",
            "max_areas",
            "source",
            "dscp",
        ],
    ),
    (
        "[[mme]]",
        &["name", "pool", "addresses", "udp_port", "confirm", "max_areas", "source", "dscp"],
    ),
    (
        "[[amf]]",
        &["name", "set", "url", "notifies_from", "from", "confirm", "max_areas", "source", "dscp"],
    ),
];

fn name(heading: &str) -> &str {
    heading.trim_matches(['[', ']'])
}

/// The keys of a table. Those of the top level, whose name is empty, include the tables.
fn keys(table: &str) -> impl Iterator<Item = &'static str> {
    let own = TABLES.iter().filter(move |(heading, _)| name(heading) == table);
    let tables = TABLES[1..].iter().filter(move |_| table.is_empty());
    own.flat_map(|(_, keys)| keys.iter().copied()).chain(tables.map(|(heading, _)| name(heading)))
}

pub fn is_known(table: &str, key: &str) -> bool {
    keys(table).any(|known| known == key)
}

/// Why `key` is refused in `table`, and the likely remedy.
pub fn explain_unknown(table: &str, key: &str) -> String {
    if let Some(near) = closest(key, keys(table)) {
        return format!("unknown key; did you mean `{near}`?");
    }
    let anywhere = closest(key, TABLES.iter().flat_map(|(_, keys)| keys.iter().copied()));
    let Some(meant) = anywhere else {
        return format!(
            "unknown key; the keys here are {}",
            Vec::from_iter(keys(table)).join(", ")
        );
    };
    let homes = TABLES.iter().filter(|(_, keys)| keys.contains(&meant));
    match Vec::from_iter(homes.map(|(heading, _)| *heading))[..] {
        [""] => format!("unknown key here; `{meant}` belongs at the top, above the first table"),
        ref homes => format!("unknown key here; `{meant}` belongs in {}", homes.join(" or ")),
    }
}
