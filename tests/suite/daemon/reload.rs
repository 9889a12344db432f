//! New settings and a new mapping, while warnings are on air.

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::sim::now;

use super::lab::*;

const RELOAD_OK: &str = "cbgw_config_last_reload_successful";

async fn with_warning() -> Lab {
    let lab = Lab::start().await;
    accepted(&mut lab.national().await, to_umts(1, &[1, 2])).await;
    on_air(&lab.site.rncs[0], 1, &[sai(1, 1)]).await;
    on_air(&lab.site.rncs[1], 1, &[sai(2, 1)]).await;
    lab
}

fn remove_second_rnc(site: &Site) {
    site.edit("cbgw.toml", &rnc_table(2, &site.rncs[1]), "");
    site.edit("areas.csv", "001,01,2,1,rnc-2,2,\n", "");
}

#[tokio::test]
async fn reloads_under_traffic_lose_no_request_and_no_link() {
    let lab = Lab::start().await;
    let (mut national, mut legacy) = (lab.national().await, lab.legacy().await);
    for number in 1..=30 {
        lab.site.append("areas.csv", &format!("001,01,1,{},rnc-1,1,\n", number + 1));
        tokio::join!(
            lab.reload(),
            lab.reload(),
            accepted(&mut national, to_umts(number, &[1, 2])),
            accepted(&mut legacy, to_lte(number)),
        );
    }
    on_air(&lab.site.rncs[0], 1, &Vec::from_iter((1..=31).map(|sac| sai(1, sac)))).await;
    for name in ["national", "rnc-1", "rnc-2", "mme-1"] {
        assert_eq!(lab.peer(name).counts.connects, 1, "{name}");
    }
}

/// P6: a dry run tells what a reload then does: an added RNC gets the active warning.
#[tokio::test]
async fn a_dry_run_changes_nothing() {
    let (lab, third) = (with_warning().await, start_rnc(3).await);
    lab.site.append("cbgw.toml", &rnc_table(3, &third));
    lab.site.append("areas.csv", "001,01,3,1,rnc-3,1,\n");
    let (status, body) = lab.http("POST", "/-/reload?dry_run=true").await;
    assert_eq!(status, 200);
    for line in ["peers added: rnc-3", "3 -> 4 rows", "4370 0x0010: areas gained 1, lost 0"] {
        assert!(body.contains(line), "{body}");
    }
    assert_eq!((lab.find_peer("rnc-3"), third.links()), (None, 0));

    lab.reload().await;
    on_air(&third, 1, &[sai(3, 1)]).await;
    assert!(lab.reload().await.starts_with("no changes"));
}

/// P6: a node that is removed keeps its link until it has been cleared. Then its series go.
#[tokio::test]
async fn a_removed_rnc_is_cleared_first() {
    let lab = with_warning().await;
    let rnc = &lab.site.rncs[1];
    rnc.stall(true);
    remove_second_rnc(&lab.site);
    assert!(lab.reload().await.contains("peers removed: rnc-2"));
    let peer = lab.peer("rnc-2");
    assert!(peer.retiring && peer.up && peer.counts.connects == 1);

    rnc.stall(false);
    on_air(rnc, 1, &[]).await;
    until("its end", async || rnc.links() == 0 && lab.find_peer("rnc-2").is_none()).await;
    assert!(!lab.http("GET", "/metrics").await.1.contains("rnc-2"));
}

/// P6: also if they left the settings while the gateway was down, and SCTP with them.
#[tokio::test]
async fn nodes_removed_between_two_runs_are_cleared() {
    let lab = with_warning().await;
    accepted(&mut lab.legacy().await, to_lte(1)).await;
    let Lab { gateway, site } = lab;
    gateway.stop().await;

    remove_second_rnc(&site);
    site.edit("cbgw.toml", &site.mme_table(), "");
    site.edit("cbgw.toml", r#"listen = ["127.0.0.1:0"]"#, "");
    site.edit("cbgw.toml", r#"protocol = "sbcap""#, r#"protocol = "sabp""#);
    site.edit("areas.csv", "001,01,200,1,,20,mme-1\n", "");
    assert_eq!(site.mme.node().lte().air.all(now()).count(), 2);
    let lab = site.start().await;
    on_air(&lab.site.rncs[1], 1, &[]).await;
    until("LTE", async || lab.site.mme.node().lte().air.all(now()).count() == 0).await;
    on_air(&lab.site.rncs[0], 1, &[sai(1, 1)]).await;
}

#[tokio::test]
async fn a_moved_rnc_is_called_at_its_new_address() {
    let (lab, moved) = (with_warning().await, start_rnc(3).await);
    lab.site.edit("cbgw.toml", &rnc_table(2, &lab.site.rncs[1]), &rnc_table(2, &moved));
    assert!(lab.reload().await.contains("peers changed: rnc-2"));
    on_air(&moved, 1, &[sai(2, 1)]).await;
    until("the old link's end", async || lab.site.rncs[1].links() == 0).await;
}

/// U18: the RNC at the new address does not know the area, so the stop goes to the old one too.
#[tokio::test]
async fn a_moved_rnc_is_called_at_its_old_address_to_clear_it() {
    let (lab, moved) = (with_warning().await, start_rnc(3).await);
    moved.node().faults.insert(sai(2, 1), sabp::Cause::AREA_NOT_VALID);
    lab.site.edit("cbgw.toml", &rnc_table(2, &lab.site.rncs[1]), &rnc_table(2, &moved));
    lab.reload().await;
    let stop = sbcap::Message::StopRequest(warning(1).sbcap_stop(&[tai(1), tai(2)]));
    accepted(&mut lab.national().await, stop).await;
    on_air(&lab.site.rncs[1], 1, &[]).await;
    until("the old link's end", async || lab.site.rncs[1].links() == 0).await;
}

/// P4: an address that leaves the settings loses its connections.
#[tokio::test]
async fn admission_follows_a_reload() {
    let lab = Lab::start().await;
    let mut old = lab.connect(LEGACY).await;
    until("the link", async || lab.peer("legacy").up).await;
    lab.site.edit("cbgw.toml", "127.0.0.3", "127.0.0.9");
    lab.reload().await;
    assert!(names_until_closed(&mut old.reader).await.is_empty());
    accepted(&mut lab.connect(STRANGER).await.into(), to_lte(1)).await;
}

#[tokio::test]
async fn a_listener_moves_or_the_whole_reload_fails() {
    let lab = Lab::start().await;
    let (mut open, before) = (lab.legacy().await, lab.bound());
    accepted(&mut open, to_lte(1)).await;
    let taken = std::net::TcpListener::bind("127.0.0.5:0").unwrap();
    let (old, new) = ("[sabp]\n            listen = \"127.0.0.1:0", taken.local_addr().unwrap());
    lab.site.edit("cbgw.toml", old, &format!("[sabp]\nlisten = \"{new}"));
    remove_second_rnc(&lab.site);
    let (status, body) = lab.http("POST", "/-/reload").await;
    assert!(status == 500 && body.contains(&format!("cannot listen on {new}")), "{body}");
    assert!(lab.bound() == before && lab.peer("rnc-2").up);

    drop(taken);
    lab.reload().await;
    assert_eq!(lab.bound().sabp, Some(new));
    accepted(&mut lab.legacy().await, to_lte(2)).await;
    accepted(&mut open, to_lte(3)).await;
}

#[tokio::test]
async fn a_refused_reload_names_its_cause_and_keeps_the_old_settings() {
    let lab = Lab::start().await;
    let mapping = r#"mapping = "areas.csv""#;
    let moved = format!("{mapping}\nstate_dir = \"elsewhere\"");
    for (file, good, bad, status, words) in [
        (
            "areas.csv",
            "2,1,rnc-2",
            "2,70000,rnc-2",
            400,
            "areas.csv:3: column sac, value \"70000\"",
        ),
        ("cbgw.toml", "id = 2", "id = 5000", 400, "rnc.id = 5000"),
        ("cbgw.toml", mapping, &moved, 409, "state_dir needs a restart"),
    ] {
        lab.site.edit(file, good, bad);
        let answer = lab.http("POST", "/-/reload").await;
        assert!(answer.0 == status && answer.1.contains(words), "{answer:?}");
        assert_eq!(lab.metric(RELOAD_OK).await, Some(0.0));
        accepted(&mut lab.national().await, to_umts(1, &[2])).await;

        lab.site.edit(file, bad, good);
        lab.reload().await;
        assert_eq!(lab.metric(RELOAD_OK).await, Some(1.0));
    }
}

/// P6: a mapping that has lost over a fifth of its rows, and over 100, must be forced.
#[tokio::test]
async fn a_half_written_mapping_is_refused() {
    let lab = Lab::start().await;
    let rows =
        |count| String::from_iter((2..count + 2).map(|sac| format!("001,01,1,{sac},rnc-1,9,\n")));
    for (count, status) in [(100, 200), (101, 409)] {
        lab.site.append("areas.csv", &rows(count));
        lab.reload().await;
        lab.site.edit("areas.csv", &rows(count), "");
        assert_eq!(lab.http("POST", "/-/reload").await.0, status);
    }
    assert_eq!(lab.metric("cbgw_mapping_rows").await, Some(104.0));
    assert_eq!(lab.http("POST", "/-/reload?force=true").await.0, 200);
    assert_eq!(lab.metric("cbgw_mapping_rows").await, Some(3.0));
}
