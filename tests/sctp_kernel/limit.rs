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

/// With Debian's limit a PDU holds about 61,000 cells, which is under the default `max_areas`.
#[test]
fn a_request_for_65000_cells_is_split_to_fit_and_later_warnings_go_out() {
    const CELLS: u32 = 65_000;
    lab::in_guest(async || {
        set_wmem_max(212_992);
        let (site, ecis) = (site("kernel"), 1_000_000..1_000_000 + CELLS);
        let rows = ecis.clone().map(|eci| format!("001,01,300,1,,30,{eci},,north\n"));
        site.append(MAPPING, &String::from_iter(rows));
        let network = Network::start(&site).await;
        ecis.for_each(|eci| network.mme.node().lte().add_cell(ecgi(eci), tais(&[30])[0], None));
        let gateway = start_unprivileged(&site).await;
        let mut legacy = legacy(&site).await;
        let on_air = async |counts: &[usize]| {
            eventually(async || {
                same("cells", &Vec::from_iter(network.on_air().into_values())[..], counts)
            })
            .await;
        };

        let (national, nation) = (warning(4370, 0x10), sais(300, [1]));
        accepted(&mut legacy, sabp::Message::WriteReplace(national.sabp_write(&nation))).await;
        on_air(&[CELLS as usize]).await;
        accepted(&mut legacy, sabp::Message::Kill(national.in_areas(&nation))).await;
        on_air(&[]).await;
        let later = warning(4371, 0x10).sabp_write(&sais(200, [2]));
        accepted(&mut legacy, sabp::Message::WriteReplace(later)).await;
        on_air(&[2]).await;
        gateway.shows(r#"cbgw_peer_connects_total{peer="mme-1"}"#, 1).await.unwrap();
        gateway.shows("cbgw_unsent_pdus_total", 0).await.unwrap();
    });
}
