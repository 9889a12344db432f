//! What is allowed, but probably not meant.

use super::{Access, Config, Secret};
use crate::codec::MAX_PDU_OCTETS;
use crate::mapping::Mapping;
use crate::model::{PeerName, Protocol};

const MAX_NAMED: usize = 10;

pub fn find(config: &Config, mapping: &Mapping) -> Vec<String> {
    let file = config.mapping.display();
    let of_mapping = mapping.warnings().iter().map(|warning| format!("{file}: {warning}"));
    let mut warnings = Warnings(of_mapping.collect());
    warnings.directions(config, mapping);
    warnings.peers(config, mapping);
    warnings.figures(config);
    warnings.cluster(config);
    warnings.secrets(config);
    warnings.0
}

struct Warnings(Vec<String>);

impl Warnings {
    fn add_if(&mut self, condition: bool, text: &str) {
        self.0.extend(condition.then(|| text.to_owned()));
    }

    /// One warning for all peers that have the same fault.
    fn add_for<'a>(&mut self, text: &str, names: impl Iterator<Item = &'a PeerName>) {
        let names: Vec<&str> = names.map(|name| &**name).collect();
        let (named, rest) = names.split_at(names.len().min(MAX_NAMED));
        let more =
            if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
        self.add_if(!names.is_empty(), &format!("{text}: {}{more}", named.join(", ")));
    }

    fn directions(&mut self, config: &Config, mapping: &Mapping) {
        self.add_if(mapping.row_count() == 0, "the mapping has no rows");
        let directions = [
            (Protocol::Sbcap, "sbcap", "rnc", !mapping.umts().rncs().is_empty()),
            (Protocol::Sabp, "sabp", "mme", !mapping.lte().pools().is_empty()),
        ];
        for (protocol, name, column, has_rows) in directions {
            let mut cbcs = config.cbcs.iter().filter(|cbc| cbc.protocol == protocol);
            let has_bscs = mapping.gsm().bscs().iter().any(|bsc| bsc.from == protocol);
            let mut amfs = config.amfs.iter().filter(|amf| amf.from == protocol);
            let has_amfs = amfs.any(|amf| mapping.nr().pool(&amf.set).is_some());
            let used = [(has_rows, column), (has_bscs, "bsc"), (has_amfs, "amf")];
            if let Some((_, column)) = used.into_iter().find(|(is_used, _)| *is_used) {
                let text = format!(
                    "no [[cbc]] has protocol \"{name}\", so nothing uses the `{column}` rows"
                );
                self.add_if(cbcs.next().is_none(), &text);
            } else {
                let text =
                    format!("no row has an `{column}`, so every warning of these CBCs is refused");
                self.add_for(&text, cbcs.map(|cbc| &cbc.name));
            }
        }
    }

    fn peers(&mut self, config: &Config, mapping: &Mapping) {
        let rncs = config.rncs.iter().map(|rnc| &rnc.name);
        self.add_for(
            "RNCs with no service areas",
            rncs.filter(|name| mapping.umts().rnc(name).is_none()),
        );

        let bscs = config.bscs.iter().map(|bsc| &bsc.name);
        self.add_for("BSCs with no cells", bscs.filter(|name| mapping.gsm().bsc(name).is_none()));

        let sets = config.nodes().amf_sets;
        let idle = sets.iter().map(|(name, _)| name).filter(|own| mapping.nr().pool(own).is_none());
        self.add_for("AMF sets with no rows", idle);

        let is_idle =
            |name: &&PeerName| mapping.lte().pools().iter().all(|pool| pool.name != **name);
        self.add_for(
            "MME pools with no service areas",
            config.nodes().pools.iter().filter(is_idle),
        );

        self.add_if(
            !config.rncs.is_empty() && config.sabp.listen.is_none(),
            "[sabp] has no `listen`, so RNCs cannot connect to report a restart or a failure",
        );
        self.add_if(
            config.cbsp.listen.is_some() && !config.bscs.iter().any(|bsc| bsc.opens_link),
            "no [[bsc]] has `opened_by = \"bsc\"`, so [cbsp] refuses every connection",
        );
        let mute = config
            .cbcs
            .iter()
            .filter(|cbc| cbc.protocol == Protocol::Sabp && cbc.report_to.is_none());
        self.add_for(
            "CBCs with no `report_to` learn of failures only while they are connected",
            mute.map(|cbc| &cbc.name),
        );
        if config.sbcap.transport.is_single_homed() {
            let multi_homed = config.mmes.iter().filter(|mme| mme.endpoint.addresses.len() > 1);
            self.add_for(
                "an association on this transport uses one address only, but these MMEs have several",
                multi_homed.map(|mme| &mme.name),
            );
        }
    }

    fn figures(&mut self, config: &Config) {
        self.add_if(
            config.timers.request_timeout <= config.timers.answer_timeout,
            "`request_timeout` is not above `answer_timeout`, so a slow node is dropped early",
        );
        self.add_if(
            config.limits.max_queued_bytes < MAX_PDU_OCTETS,
            "`max_queued_bytes` is less than the largest PDU, 2 MiB",
        );
    }

    fn cluster(&mut self, config: &Config) {
        let is_unstated = config.cluster.as_ref().is_some_and(|table| table.advertise.is_none());
        self.add_if(
            is_unstated && config.http.listen.ip().is_unspecified(),
            "[cluster] has no `advertise`, so the other nodes cannot ask this one for its role",
        );
    }

    /// A secret that cannot be read is only a warning, since whoever checks the settings may lack
    /// the service's rights.
    fn secrets(&mut self, config: &Config) {
        let mut http = config.http.clone();
        self.0.extend(http.read_what_is_sound());
        self.0.extend(http.certificate.and_then(|certificate| certificate.lapse()));
        match config.n50.load_tls() {
            Ok(tls) => self.0.extend(tls.certificate.and_then(|certificate| certificate.lapse())),
            Err(cause) => self.0.push(format!("[n50] {cause}")),
        }
        let can_operate = http.tokens.iter().any(|token| token.access == Access::Operate);
        self.add_if(
            !http.tokens.is_empty() && !can_operate,
            "no [[token]] may operate, so `cbgw stop`, `cbgw reload` and `systemctl reload` will fail",
        );
        if let Some(path) = config.cluster.as_ref().and_then(|it| it.password_file.as_ref())
            && let Err(error) = Secret::read(path)
        {
            self.0.push(format!("`password_file` {} cannot be used: {error}", path.display()));
        }
    }
}
