//! Settings that are sound alone and contradict each other.

use std::collections::HashMap;
use std::hash::Hash;
use std::net::SocketAddr;

use super::document::Table;
use super::{Amf, Bsc, Cbc, Config, Mme, Rnc, SctpTransport};
use crate::model::{PeerName, Protocol};

const SINGLE_HOMED: &str = "multi-homing needs `transport = \"kernel\"`; give one address";

pub struct Checks<'a> {
    pub config: &'a Config,
    pub sbcap: Table<'a>,
    pub sabp: Table<'a>,
    pub cbsp: Table<'a>,
    pub n50: Table<'a>,
    pub cbcs: Vec<(Table<'a>, Cbc)>,
    pub rncs: Vec<(Table<'a>, Rnc)>,
    pub bscs: Vec<(Table<'a>, Bsc)>,
    pub mmes: Vec<(Table<'a>, Mme)>,
    pub amfs: Vec<(Table<'a>, Amf)>,
}

/// A peer's use of a value that only one peer may have.
struct Claim<'a, T> {
    value: T,
    table: Table<'a>,
    key: &'static str,
    peer: &'a PeerName,
}

fn claim<'a, T>(
    table: &Table<'a>,
    key: &'static str,
    peer: &'a PeerName,
    value: T,
) -> Claim<'a, T> {
    Claim { value, table: *table, key, peer }
}

fn each_once<'a, T: Eq + Hash + 'a>(claims: impl Iterator<Item = Claim<'a, T>>, reason: &str) {
    let mut claims: Vec<_> = claims.map(|claim| (claim.table.line_of(claim.key), claim)).collect();
    claims.sort_by_key(|(line, _)| *line);
    let mut first = HashMap::new();
    for (line, Claim { value, table, key, peer }) in claims {
        if let Some((other, line)) = first.get(&value) {
            table.report(key, format!("{other} in line {line} has the same; {reason}"));
        } else {
            first.insert(value, (peer, line.unwrap_or_default()));
        }
    }
}

/// Whether a connection to `address` would arrive at `listener`.
fn reaches(address: SocketAddr, listener: SocketAddr) -> bool {
    let covers = listener.ip().is_unspecified() && (listener.is_ipv6() || address.is_ipv4());
    address.port() == listener.port()
        && (address.ip() == listener.ip() || (covers && address.ip().is_loopback()))
}

/// Whether two listeners cannot both be open.
pub fn collide(a: SocketAddr, b: SocketAddr) -> bool {
    let is_any = a.ip().is_unspecified() || b.ip().is_unspecified();
    a.port() == b.port() && a.port() != 0 && (a.ip() == b.ip() || is_any)
}

impl Checks<'_> {
    pub fn run(&self) {
        self.names();
        self.pool_names();
        self.amf_sets();
        self.node_identities();
        self.sources();
        self.listeners();
        self.calling_bscs();
        self.tcp_listeners();
        self.multi_homing();
        self.tcp_loops();
        self.sctp_loops();
    }

    fn names(&self) {
        let cbcs = self.cbcs.iter().map(|(table, cbc)| (table, &cbc.name));
        let rncs = self.rncs.iter().map(|(table, rnc)| (table, &rnc.name));
        let mmes = self.mmes.iter().map(|(table, mme)| (table, &mme.name));
        let bscs = self.bscs.iter().map(|(table, bsc)| (table, &bsc.name));
        let amfs = self.amfs.iter().map(|(table, amf)| (table, &amf.name));
        let peers = cbcs.chain(rncs).chain(bscs).chain(mmes).chain(amfs);
        let claims = peers.map(|(table, name)| claim(table, "name", name, name.to_lowercase()));
        each_once(claims, "every CBC, RNC, BSC, MME and AMF needs a name of its own");
    }

    fn pool_names(&self) {
        let mut spellings = HashMap::new();
        for (table, mme) in &self.mmes {
            let first = *spellings.entry(mme.pool.to_lowercase()).or_insert(&mme.pool);
            if *first != mme.pool {
                table.report("pool", format!("it differs from the pool {first} only in case"));
            }
        }
    }

    fn amf_sets(&self) {
        let mut firsts = HashMap::new();
        for (table, amf) in &self.amfs {
            let first = *firsts.entry(amf.set.to_lowercase()).or_insert(amf);
            if first.set != amf.set {
                table.report("set", format!("it differs from the set {} only in case", first.set));
            } else if first.from != amf.from {
                let cause = "the AMFs of a set get the same warnings";
                table.report("from", format!("{} has another; {cause}", first.name));
            }
        }
        let urls = self
            .amfs
            .iter()
            .map(|(table, amf)| claim(table, "url", &amf.name, amf.endpoint.url.to_string()));
        each_once(urls, "two AMFs cannot share a URL");
        for (table, _) in self.amfs.iter().take(1).filter(|_| !self.n50.has("listen")) {
            table.report("url", "this AMF cannot report a gNB's restart: [n50] has no `listen`");
        }
        let secured = self.amfs.iter().filter(|(_, amf)| amf.endpoint.url.uses_tls);
        for (table, _) in secured.take(1).filter(|_| !self.n50.has("ca_file")) {
            table.report("url", "its certificate cannot be checked: [n50] has no `ca_file`");
        }
    }

    fn node_identities(&self) {
        let ids = self.rncs.iter().map(|(table, rnc)| claim(table, "id", &rnc.name, rnc.id));
        let bscs = || self.bscs.iter();
        let of_bscs = bscs().map(|(table, bsc)| claim(table, "id", &bsc.name, bsc.id));
        each_once(ids.chain(of_bscs), "their virtual cells would collide");

        let addresses =
            bscs().map(|(table, bsc)| claim(table, "address", &bsc.name, bsc.endpoint.address));
        each_once(addresses, "two BSCs cannot share an address");

        let is_udp = self.config.sbcap.transport == SctpTransport::Udp;
        let addresses = self.mmes.iter().flat_map(|(table, Mme { name, endpoint, .. })| {
            let tunnel = is_udp.then_some(endpoint.udp_port);
            endpoint
                .addresses
                .iter()
                .map(move |address| claim(table, "addresses", name, (address, tunnel)))
        });
        each_once(addresses, "two MMEs cannot share an address");
    }

    /// A listener knows a peer by nothing but its source address (P4).
    fn sources(&self) {
        let cbcs = |protocol| {
            let cbcs = self.cbcs.iter().filter(move |(_, cbc)| cbc.protocol == protocol);
            cbcs.flat_map(|(table, cbc)| {
                cbc.addresses.iter().map(|address| claim(table, "addresses", &cbc.name, *address))
            })
        };
        each_once(cbcs(Protocol::Sbcap), "[sbcap] tells its peers apart by their IP address");

        let rncs = self.rncs.iter().map(|(table, rnc)| (table, &rnc.name, rnc.endpoint.address));
        if self.sabp.has("listen") {
            let rncs =
                rncs.map(|(table, name, address)| claim(table, "address", name, address.ip()));
            let reason = "[sabp] tells CBCs and RNCs apart by their IP address";
            each_once(cbcs(Protocol::Sabp).chain(rncs), reason);
        } else {
            let rncs = rncs.map(|(table, name, address)| claim(table, "address", name, address));
            each_once(rncs, "two RNCs cannot share an address");
        }
    }

    fn listeners(&self) {
        for (table, cbc) in &self.cbcs {
            let (listener, name) = match cbc.protocol {
                Protocol::Sabp => (self.sabp, "sabp"),
                _ => (self.sbcap, "sbcap"),
            };
            if !listener.has("listen") {
                table.report(
                    "protocol",
                    format!("this CBC cannot connect: [{name}] has no `listen`"),
                );
            }
        }
    }

    fn calling_bscs(&self) {
        let calling = || self.bscs.iter().filter(|(_, bsc)| bsc.opens_link);
        let sources = calling()
            .map(|(table, bsc)| claim(table, "address", &bsc.name, bsc.endpoint.address.ip()));
        each_once(sources, "[cbsp] tells BSCs apart by their IP address");
        for (table, _) in calling().filter(|_| !self.cbsp.has("listen")) {
            table.report("opened_by", "this BSC cannot connect: [cbsp] has no `listen`");
        }
    }

    fn tcp_addresses(&self) -> [(&str, Option<SocketAddr>); 4] {
        let Config { http, sabp, cbsp, n50, .. } = self.config;
        [
            ("http", Some(http.listen)),
            ("sabp", sabp.listen),
            ("cbsp", cbsp.listen),
            ("n50", n50.listen),
        ]
    }

    fn tcp_listeners(&self) {
        let listeners = self.tcp_addresses();
        for (table, index) in [(self.sabp, 1), (self.cbsp, 2), (self.n50, 3)] {
            for (name, other) in &listeners[..index] {
                if let Some((own, other)) = listeners[index].1.zip(*other)
                    && collide(own, other)
                {
                    table.report("listen", format!("[{name}] listens on {other}"));
                }
            }
        }
    }

    fn multi_homing(&self) {
        if !self.config.sbcap.transport.is_single_homed() {
            return;
        }
        if self.config.sbcap.listen.len() > 1 {
            self.sbcap.report("listen", SINGLE_HOMED);
        }
        for (table, _) in self.mmes.iter().filter(|(_, mme)| mme.endpoint.sources.len() > 1) {
            table.report("source", SINGLE_HOMED);
        }
    }

    /// P4: a gateway that is its own peer would pass a warning round for ever.
    fn tcp_loops(&self) {
        let listeners = self.tcp_addresses();
        let rncs = self.rncs.iter().map(|(table, rnc)| (table, "address", &rnc.endpoint));
        let cbcs = self
            .cbcs
            .iter()
            .filter_map(|(table, cbc)| Some((table, "report_to", cbc.report_to.as_ref()?)));
        let called = self.bscs.iter().filter(|(_, bsc)| !bsc.opens_link);
        let bscs = called.map(|(table, bsc)| (table, "address", &bsc.endpoint));
        for (table, key, endpoint) in rncs.chain(bscs).chain(cbcs) {
            for (name, listener) in listeners {
                if listener.is_some_and(|listener| reaches(endpoint.address, listener)) {
                    table.report(key, format!("this is the gateway's own [{name}] listener"));
                }
            }
        }
    }

    fn sctp_loops(&self) {
        let sbcap = &self.config.sbcap;
        for (table, Mme { endpoint, .. }) in &self.mmes {
            let pairs = || {
                endpoint.addresses.iter().flat_map(|to| sbcap.listen.iter().map(|at| (*to, *at)))
            };
            let is_own_tunnel = |(to, at): (SocketAddr, SocketAddr)| {
                reaches((to.ip(), endpoint.udp_port).into(), (at.ip(), sbcap.udp_port).into())
            };
            if pairs().any(|(to, at)| reaches(to, at)) {
                table.report("addresses", "this is the gateway's own [sbcap] listener");
            } else if sbcap.transport == SctpTransport::Udp && pairs().any(is_own_tunnel) {
                table.report(
                    "addresses",
                    "with this `udp_port`, it is the gateway's own UDP socket",
                );
            }
        }
    }
}
