//! libpq's connection parameters. Each is followed, makes no difference here, or is refused with
//! the reason.

use std::time::Duration;

use tokio_postgres::config::ChannelBinding;

use super::tls::{Roots, SslMode};
use super::url::{Url, wrong};
use crate::store::Result;

const FOLLOWED: &str = "host hostaddr port user password dbname options connect_timeout \
    keepalives keepalives_idle keepalives_interval keepalives_count tcp_user_timeout \
    channel_binding ssl requiressl sslmode sslrootcert sslcert sslkey sslsni \
    ssl_min_protocol_version ssl_max_protocol_version \
    target_session_attrs gssencmode sslnegotiation sslcertmode";

/// Sessions have fixed names and use UTF-8, all hosts are tried at once, and the rest tunes what
/// cbgw does not use.
const IGNORED: &str = "application_name fallback_application_name client_encoding \
    load_balance_hosts sslcompression krbsrvname gsslib gssdelegation";

const REFUSED: [(&str, &str); 7] = [
    ("passfile", "put the password in `cluster.password_file`"),
    ("service", "write the service's settings into the URL"),
    ("sslpassword", "give `sslkey` a key without a passphrase"),
    ("sslcrl sslcrldir", "cbgw does not check revocation lists"),
    ("requirepeer require_auth", "cbgw cannot make this check"),
    ("replication", "cbgw needs an ordinary session"),
    (
        "min_protocol_version max_protocol_version sslkeylogfile scram_client_key \
         scram_server_key oauth_issuer oauth_client_id oauth_client_secret oauth_scope",
        "cbgw does not support it",
    ),
];

pub fn is_known(name: &str) -> bool {
    let refused = REFUSED.map(|(names, _)| names);
    [FOLLOWED, IGNORED].iter().chain(&refused).any(|names| lists(names, name))
}

/// As in libpq, an empty value leaves the default.
pub fn set(url: &mut Url, name: &str, value: String) -> Result<()> {
    if !is_known(name) {
        return Err(wrong(
            "has a parameter that libpq does not have; docs/operators/reference/store.md lists them",
        ));
    } else if value.is_empty() || lists(IGNORED, name) {
        return Ok(());
    } else if let Some((_, reason)) = REFUSED.iter().find(|(names, _)| lists(names, name)) {
        return Err(wrong(&format!("cannot have {name}: {reason}")));
    }
    let (config, given) = (&mut url.config, Given { name, value: &value });
    let seconds = || given.number().map(|number| Duration::from_secs(number.into()));
    match name {
        "user" => _ = config.user(&value),
        "password" => url.password = Some(value),
        "dbname" => _ = config.dbname(&value),
        "options" => _ = config.options(&value),
        "keepalives" => _ = config.keepalives(given.number()? > 0),
        // For the numbers that follow, zero asks for the default.
        "connect_timeout"
        | "tcp_user_timeout"
        | "keepalives_idle"
        | "keepalives_interval"
        | "keepalives_count"
            if given.number()? == 0 => {}
        "connect_timeout" => url.connect_timeout = seconds()?,
        "tcp_user_timeout" => _ = config.tcp_user_timeout(seconds()? / 1000),
        "keepalives_idle" => _ = config.keepalives_idle(seconds()?),
        "keepalives_interval" => _ = config.keepalives_interval(seconds()?),
        "keepalives_count" => _ = config.keepalives_retries(given.number()?),
        // The writable host is always the one chosen.
        "target_session_attrs" => _ = given.among(&["read-write", "primary", "any"])?,
        "gssencmode" => _ = given.among(&["disable", "prefer"])?,
        _ => set_tls(url, given)?,
    }
    Ok(())
}

fn set_tls(Url { tls, config, .. }: &mut Url, given: Given) -> Result<()> {
    use SslMode::*;
    match given.name {
        "sslmode" => {
            let names = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
            let modes = [Disable, Allow, Prefer, Require, VerifyCa, VerifyFull];
            tls.mode = Some(modes[given.among(&names)?]);
        }
        "ssl" => tls.mode = given.among(&["true"]).map(|_| Some(Require))?,
        "requiressl" => tls.mode = Some([Prefer, Require][given.among(&["0", "1"])?]),
        "sslrootcert" if given.value == "system" => tls.roots = Some(Roots::System),
        "sslrootcert" => tls.roots = Some(Roots::File(given.value.into())),
        "sslcert" => tls.certificate = Some(given.value.into()),
        "sslkey" => tls.key = Some(given.value.into()),
        "sslsni" => tls.hides_name = given.among(&["0", "1"])? == 0,
        "ssl_min_protocol_version" => {
            tls.refuses_1_2 = given.among(&["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"])? == 3;
        }
        "ssl_max_protocol_version" => tls.refuses_1_3 = given.among(&["TLSv1.2", "TLSv1.3"])? == 0,
        "channel_binding" => {
            let modes = [ChannelBinding::Disable, ChannelBinding::Prefer, ChannelBinding::Require];
            config.channel_binding(modes[given.among(&["disable", "prefer", "require"])?]);
        }
        "sslnegotiation" => _ = given.among(&["postgres"])?,
        "sslcertmode" => _ = given.among(&["allow"])?,
        name => return Err(wrong(&format!("cannot have {name}"))),
    }
    Ok(())
}

/// A parameter whose name is known, and so can be quoted.
#[derive(Clone, Copy)]
struct Given<'a> {
    name: &'a str,
    value: &'a str,
}

impl Given<'_> {
    /// libpq takes a negative number as zero.
    fn number(self) -> Result<u32> {
        let number = self.value.trim().parse::<i32>().map(|number| number.max(0).unsigned_abs());
        number.map_err(|_| wrong(&format!("needs a whole number as {}", self.name)))
    }

    fn among(self, values: &[&str]) -> Result<usize> {
        values.iter().position(|value| value.eq_ignore_ascii_case(self.value)).ok_or_else(|| {
            let mut text = values.join(", ");
            if let Some(last) = text.rfind(", ") {
                text.replace_range(last..last + 2, " or ");
            }
            wrong(&format!("needs {} {text}; cbgw supports no other value", self.name))
        })
    }
}

fn lists(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|listed| listed == name)
}
