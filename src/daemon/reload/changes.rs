//! How new settings and a new mapping differ from those in use.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use crate::config::{Amf, Bsc, Cbc, Config, Http, Mme, Rnc, Token, collide};
use crate::daemon::network::uses_sctp;
use crate::engine::Shift;
use crate::mapping::Mapping;
use crate::model::{Areas, PeerName};

/// What a reload changed, or would change.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    /// The keys and tables that differ, other than those of the peers.
    pub settings: Vec<&'static str>,
    pub added: Vec<PeerName>,
    pub changed: Vec<PeerName>,
    pub removed: Vec<PeerName>,
    /// The number of rows before and after, if any row differs.
    pub rows: Option<(usize, usize)>,
    /// What happens to the active warnings, in lines. Only a dry run works this out.
    pub on_air: Vec<String>,
    /// What is allowed, but probably not meant.
    pub warnings: Vec<String>,
}

#[derive(PartialEq)]
enum Peer<'a> {
    Cbc(&'a Cbc),
    Rnc(&'a Rnc),
    Bsc(&'a Bsc),
    Mme(&'a Mme),
    Amf(&'a Amf),
}

fn peers(config: &Config) -> BTreeMap<&PeerName, Peer<'_>> {
    let cbcs = config.cbcs.iter().map(|cbc| (&cbc.name, Peer::Cbc(cbc)));
    let rncs = config.rncs.iter().map(|rnc| (&rnc.name, Peer::Rnc(rnc)));
    let bscs = config.bscs.iter().map(|bsc| (&bsc.name, Peer::Bsc(bsc)));
    let mmes = config.mmes.iter().map(|mme| (&mme.name, Peer::Mme(mme)));
    let amfs = config.amfs.iter().map(|amf| (&amf.name, Peer::Amf(amf)));
    cbcs.chain(rncs).chain(bscs).chain(mmes).chain(amfs).collect()
}

fn differing<const N: usize>(keys: [(&'static str, bool); N]) -> Vec<&'static str> {
    keys.into_iter().filter_map(|(key, differs)| differs.then_some(key)).collect()
}

/// The settings that differ, and that a running gateway cannot change.
pub(super) fn needing_restart(old: &Config, new: &Config) -> Vec<&'static str> {
    differing([
        ("state_dir", old.state_dir != new.state_dir),
        ("http.listen", old.http.listen != new.http.listen),
        (
            "sbcap.transport",
            uses_sctp(old) && uses_sctp(new) && old.sbcap.transport != new.sbcap.transport,
        ),
        (
            "sbcap.udp_port",
            uses_sctp(old) && uses_sctp(new) && old.sbcap.udp_port != new.sbcap.udp_port,
        ),
        ("sabp.listen", collides(old.sabp.listen.as_slice(), new.sabp.listen.as_slice())),
        ("cbsp.listen", collides(old.cbsp.listen.as_slice(), new.cbsp.listen.as_slice())),
        ("n50.listen", collides(old.n50.listen.as_slice(), new.n50.listen.as_slice())),
        ("sbcap.listen", collides(&old.sbcap.listen, &new.sbcap.listen)),
        ("[cluster]", old.cluster != new.cluster),
    ])
}

/// A new listener opens before the old one closes, so it cannot have any of the old one's addresses.
fn collides(old: &[SocketAddr], new: &[SocketAddr]) -> bool {
    old != new && old.iter().any(|a| new.iter().any(|b| collide(*a, *b)))
}

/// `[http]` with its `token_file`, and the tables `[[token]]`.
fn http_and_tokens(config: &Config) -> (Http, Vec<Token>) {
    let mut http = config.http.clone();
    let named = http.tokens.extract_if(.., |token| token.name.is_some()).collect();
    (http, named)
}

impl Changes {
    pub(super) fn between(old: (&Config, &Mapping), new: (&Config, &Mapping)) -> Self {
        let rows = (old.1 != new.1).then(|| (old.1.row_count(), new.1.row_count()));
        let (old, new) = (old.0, new.0);
        let [(old_http, old_tokens), (new_http, new_tokens)] = [old, new].map(http_and_tokens);
        let settings = differing([
            ("mapping", old.mapping != new.mapping),
            ("widen_to_tracking_area", old.widen_to_tracking_area != new.widen_to_tracking_area),
            ("verify_interval", old.verify_interval != new.verify_interval),
            ("[http]", old_http != new_http),
            ("[[token]]", old_tokens != new_tokens),
            ("[sbcap]", old.sbcap != new.sbcap),
            ("[sabp]", old.sabp != new.sabp),
            ("[cbsp]", old.cbsp != new.cbsp),
            ("[n50]", old.n50 != new.n50),
            ("[timers]", old.timers != new.timers),
            ("[limits]", old.limits != new.limits),
            ("[log]", old.log != new.log),
            ("[capture]", old.capture != new.capture),
            ("[history]", old.history != new.history),
            ("[[category]]", old.categories != new.categories),
        ]);
        let mut changes = Self { settings, rows, ..Self::default() };
        let mut before = peers(old);
        for (name, peer) in peers(new) {
            match before.remove(name) {
                None => changes.added.push(name.clone()),
                Some(old) if old != peer => changes.changed.push(name.clone()),
                Some(_) => {}
            }
        }
        changes.removed = before.into_keys().cloned().collect();
        changes
    }
}

/// An area that is lost has its name from the old mapping, since the new one may lack it.
pub(super) fn describe(shift: &Shift, (old, new): (&Mapping, &Mapping)) -> Vec<String> {
    let Shift { message_id, serial, gained, lost, .. } = shift;
    let counts = format!("areas gained {}, lost {}", gained.count(), lost.count());
    let heading = vec![format!("on air: {message_id} {serial}: {counts}")];
    [heading, named("gained", gained, new), named("lost", lost, old)].concat()
}

/// A line for each of the first areas.
fn named(change: &str, areas: &Areas, mapping: &Mapping) -> Vec<String> {
    const NAMED: usize = 50;
    let more = (areas.count() > NAMED).then(|| format!("{} more", areas.count() - NAMED));
    let labels = areas.iter().take(NAMED).map(|area| mapping.label(area));
    labels.chain(more).map(|area| format!("  {change} {area}")).collect()
}

/// One line for each kind of change, and for each warning.
impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lists = [
            ("settings changed", self.settings.join(", ")),
            ("peers added", self.added.join(", ")),
            ("peers changed", self.changed.join(", ")),
            ("peers removed", self.removed.join(", ")),
        ];
        let lists = lists.iter().filter(|(_, names)| !names.is_empty());
        let mut lines: Vec<_> = lists.map(|(what, names)| format!("{what}: {names}")).collect();
        lines.extend(self.rows.map(|(old, new)| format!("mapping changed: {old} -> {new} rows")));
        lines.extend_from_slice(&self.on_air);
        if lines.is_empty() {
            lines.push("no changes".into());
        }
        lines.extend(self.warnings.iter().map(|warning| format!("warning: {warning}")));
        f.write_str(&lines.join("\n"))
    }
}
