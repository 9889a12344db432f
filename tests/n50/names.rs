//! An AMF's host name, on name servers in the test's own namespace.

use std::net::IpAddr;

use crate::CONFIRMED;
use crate::name_servers::NameServers;
use crate::places::in_namespace;
use crate::support::tour::{Nodes, cbc_succeeds};
use crate::support::*;

/// N1, N3.
#[test]
fn silent_name_servers_delay_only_the_first_connection_and_no_other_node() {
    in_namespace(async || {
        let site = Site::sample();
        site.add_amfs(1, "from = 'sbcap'");
        let (_network, amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
        let IpAddr::V4(address) = site.ip("127.0.3.1") else { unreachable!() };
        let names = NameServers::start(&[address.octets()]);
        site.edit(SETTINGS, "127.0.3.1:8080", "amf.test:8080");

        names.silence_both(true);
        let process = Process::start(&mut site.command("run"));
        let gateway = Gateway { process, http: site.config().http.listen };
        gateway.reaches(r#"cbgw_peer_up{peer="rnc-1"}"#, 1).await;
        cbc_succeeds(&site, "write --id 4370 --serial 1 --tac 10 --text Flood").await;
        gateway.process.says("cannot look up amf.test").await;
        assert_eq!(amf.ever_broadcast(), 0);
        names.silence_both(false);
        amf.broadcast("Flood", &["16385", "16386"]).await;
        gateway.reaches(CONFIRMED, 2).await;

        names.silence_both(true);
        amf.0.tell("disconnect");
        gateway.reaches(r#"cbgw_peer_connects_total{peer="amf-1"}"#, 2).await;
        cbc_succeeds(&site, "stop --id 4370 --serial 1 --tac 10").await;
        amf.fall_silent().await;
    });
}
