//! L1: without CAP_NET_ADMIN, the kernel's SCTP cannot send a PDU of over twice `net.core.wmem_max`.

use crate::gateway::site;
use crate::lab;
use crate::support::*;

/// The gateway runs with no capabilities, as under its systemd unit.
async fn start_unprivileged(site: &Site) -> Gateway {
    let no_capabilities = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"];
    Gateway::start_with(site, &mut site.command_under(&no_capabilities, "run")).await
}

fn set_wmem_max(octets: usize) {
    std::fs::write("/proc/sys/net/core/wmem_max", octets.to_string()).unwrap();
}

#[test]
fn an_answer_that_is_too_long_does_not_cost_the_cbc_its_link() {
    lab::in_guest(async || {
        let site = site("kernel");
        let network = Network::start(&site).await;
        let gateway = start_unprivileged(&site).await;
        let mut national = national(&site).await;
        let write = |serial, tacs: &[u16]| {
            let write = warning(4370, serial).sbcap_write(&tais(tacs));
            sbcap::Message::WriteRequest(sbcap::WriteRequest { send_indication: false, ..write })
        };
        accepted(&mut national, write(0x10, &[10])).await;

        // The answer lists the unknown tracking areas, in 120 kB.
        set_wmem_max(40_000);
        national
            .send(&write(0x20, &Vec::from_iter([10].into_iter().chain(100..20_100))))
            .await
            .unwrap();
        gateway.reaches("cbgw_unsent_pdus_total", 1).await;
        gateway.process.says("limit=80000").await;

        accepted(&mut national, write(0x30, &[10])).await;
        eventually(async || same("warnings on air", network.on_air().len(), 3)).await;
        gateway.shows(r#"cbgw_peer_link_failures_total{peer="national"}"#, 0).await.unwrap();
    });
}
