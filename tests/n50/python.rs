//! Python's h2 talks to the gateway's HTTP/2 client and to its server.

use cbgw::internals::codec::ngap;
use serde_json::{Value, json};

use crate::flow;

/// N1, N3, N4.
#[tokio::test]
async fn an_independent_stack_takes_transfers_and_delivers_notifications() {
    let events = flow::run().await;
    let all = |event: &str, pointer: &str| {
        let chosen = events.iter().filter(|it| it["event"] == event);
        Value::from_iter(chosen.map(|it| it.pointer(pointer).cloned()))
    };
    let sorted = |mut list: Value| {
        list.as_array_mut().unwrap().sort_by_key(Value::to_string);
        list
    };
    assert_eq!(sorted(all("subscribe", "/json/n2InformationClass")), json!(["PWS-BCAL", "PWS-RF"]));
    assert_eq!(all("notified", "/status"), json!([404, 400, 204]));
    assert_eq!(all("transfer", "/json/ratSelector"), json!(["NR", "NR", "NR"]));
    assert_eq!(all("transfer", "/json/taiList/0/tac"), json!(["10000a", "10000a", "10000a"]));
    let gnbs = all("transfer", "/json/globalRanNodeList/0/gNbId");
    assert_eq!(gnbs, json!([null, { "bitLength": 22, "gNBValue": "000001" }, null]));
    let cells = |pdu: &Value| {
        let message = ngap::decode(&hex::decode(pdu.as_str().unwrap()).unwrap()).message.unwrap();
        json!(message.describe())["ies"]["Warning Area List"]["nr_cells"].clone()
    };
    let (one, two) = ("001-01-16385", "001-01-16386");
    let listed = Value::from_iter(all("transfer", "/ngap").as_array().unwrap().iter().map(cells));
    assert_eq!(listed, json!([[one, two], [one], [one, two]]));
    let removed = json!(["/subscriptions/s%200", "/subscriptions/s%201"]);
    assert_eq!(sorted(all("unsubscribe", "/path")), removed);
}
