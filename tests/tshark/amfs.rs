//! tshark reads whole exchanges with an AMF, from HTTP/2 down to the text, and the NGAP PDUs of the
//! gateway's own capture.

use crate::capture::{Capture, assert_shows, tshark};
use crate::support::tour::{Nodes, cbc_succeeds};
use crate::support::*;

const NGAP: [&str; 6] = [
    "WriteReplaceWarningRequest | (4370) | nRCellIdentity: 0x0000004001 | 0x0000004002 \
     | RepetitionPeriod: 60s | Decoded Page 1: Leave | ConcurrentWarningMessageInd: true",
    "WriteReplaceWarningResponse | (4370) | cellIDBroadcastNR | nRCellIdentity: 0x0000004001",
    "PWSFailureIndication | nR-CGI-PWSFailedList | 0x0000004001 | globalGNB-ID",
    "PWSRestartIndication | nR-CGIListforRestart | 0x0000004001 | globalGNB-ID | tAC: 1048586",
    "PWSCancelRequest | (4370) | nRCellIdentity: 0x0000004001",
    "PWSCancelResponse | (4370) | cellIDCancelledNR | numberOfBroadcasts",
];

const HTTP: [&str; 7] = [
    ":path: /namf-comm/v1/non-ue-n2-messages/subscriptions | application/json",
    "String value: PWS-RF | Key: n2InformationClass | Key: n2NotifyCallbackUri | Key: nfId",
    "multipart/related | String value: 10000a | Key: taiList | String value: NR \
     | application/vnd.3gpp.ngap | Decoded Page 1: Leave",
    "multipart/related | Key: gNBValue | Key: globalRanNodeList | WriteReplaceWarningRequest",
    "String value: N2_INFO_TRANSFER_INITIATED | Key: result",
    ":status: 204",
    ":method: DELETE | /non-ue-n2-messages/subscriptions/",
];

#[test]
fn tshark_reads_whole_exchanges_with_an_amf() {
    crate::lab::in_namespace(async || {
        let site = Site::sample();
        site.add_amfs(1, "from = 'sbcap'\nconfirm = 'indication'");
        site.set("capture", "file = 'pdus.pcap'");
        let capture = Capture::start(&site).await;
        let (_network, amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
        let gateway = Gateway::start(&site).await;
        let warning = "--id 4370 --serial 0x3001 --tac 10";
        cbc_succeeds(&site, &format!("write {warning} --period 60 --text Leave")).await;
        gateway.reaches(r#"cbgw_areas{direction="to_nr",state="confirmed"}"#, 2).await;
        amf.0.tell("fail 16385");
        gateway.counts(r#"cbgw_notices_total{kind="areas_failed"}"#).await;
        amf.0.tell("restart 16385");
        amf.broadcast("Leave", &["16385", "16386"]).await;
        cbc_succeeds(&site, &format!("stop {warning}")).await;
        amf.0.says("PWS CANCEL RESPONSE").await;
        gateway.reaches(r#"cbgw_areas{direction="to_nr",state="stopping"}"#, 0).await;
        gateway.process.terminate().await;

        let (live, own) = (capture.into_file().await, site.path("config/pdus.pcap"));
        let read = |file, filter: &str| {
            let as_http2 = ["-d", "tcp.port==8080,http2", "-d", "tcp.port==9170,http2"];
            tshark(file, &[&as_http2[..], &["-V", "-Y", filter]].concat())
        };
        let marked = "(http2 || ngap) && (_ws.malformed || _ws.expert.severity >= error)";
        assert_eq!([read(&live, marked), read(&own, marked)], ["", ""]);
        assert_shows(&read(&live, "http2"), &[&HTTP[..], &NGAP].concat());
        assert_shows(&read(&own, "ngap"), &NGAP);
    });
}
