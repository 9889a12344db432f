//! N50 against what this project did not write: two HTTP/2 stacks, and the C library's resolver.
//! Needs root, `python3-h2`, `nghttp2-proxy` and `iproute2`.

#[allow(dead_code)]
#[path = "../cluster/name_servers.rs"]
mod name_servers;
#[allow(dead_code)]
#[path = "../sctp_kernel/lab.rs"]
mod places;
#[path = "../support/mod.rs"]
mod support;

mod flow;
mod names;
mod nghttp2;
mod python;

const CONFIRMED: &str = r#"cbgw_areas{direction="to_nr",state="confirmed"}"#;
