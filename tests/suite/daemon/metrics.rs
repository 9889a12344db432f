//! `/metrics`.

use std::collections::BTreeSet;

use cbgw::internals::codec::sabp::Cause;

use super::lab::*;

async fn series(lab: &Lab) -> BTreeSet<String> {
    let (_, text) = lab.http("GET", "/metrics").await;
    let samples = text.lines().filter(|line| !line.starts_with('#'));
    samples.map(|line| line.rsplit_once(' ').unwrap().0.to_owned()).collect()
}

#[tokio::test]
async fn traffic_moves_the_series_and_adds_none() {
    let lab = Lab::start().await;
    let at_start = series(&lab).await;
    lab.site.rncs[1].node().faults.insert(sai(2, 1), Cause::NOT_SUPPORTED);
    let mut national = lab.national().await;
    accepted(&mut national, to_umts(1, &[1, 2])).await;
    national.request(&to_umts(2, &[99])).await.unwrap();
    accepted(&mut lab.legacy().await, to_lte(1)).await;

    let write = r#"direction="to_umts",procedure="write""#;
    let refusal = Cause::NOT_SUPPORTED.name();
    for (series, value) in [
        (&*format!("cbgw_requests_total{{{write}}}"), 2.0),
        (&format!(r#"cbgw_results_total{{cause="success",{write}}}"#), 1.0),
        (&format!(r#"cbgw_results_total{{cause="tracking-area-not-valid",{write}}}"#), 1.0),
        (&format!("cbgw_answer_duration_seconds_count{{{write}}}"), 2.0),
        (&format!(r#"cbgw_node_results_total{{cause="{refusal}",{write}}}"#), 1.0),
        (r#"cbgw_warnings_active{direction="to_lte"}"#, 1.0),
        (r#"cbgw_areas{direction="to_umts",state="confirmed"}"#, 1.0),
        (r#"cbgw_peer_up{peer="national"}"#, 1.0),
        (r#"cbgw_peer_failures_total{peer="rnc-2"}"#, 1.0),
        (r#"cbgw_peer_info{peer="mme-1",pool="mme-1",protocol="sbcap",role="mme"}"#, 1.0),
        ("cbgw_store_healthy", 1.0),
    ] {
        lab.until_metric(series, value).await;
    }
    assert_eq!(series(&lab).await, at_start);
}
