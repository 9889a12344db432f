//! What the commands, the API and the map show of 5G.

use super::super::bscs::printed;
use super::*;

const WARNING: &str = "/warnings/4370/12288";

#[tokio::test]
async fn the_commands_the_api_and_the_map_name_5g_targets_and_their_places() {
    let site = site(1, "sbcap");
    let rows = "mcc,mnc,lac,sac,rnc,tac,amf,nr_tac,nci,name,lat,lon
        001,01,100,1,rnc-1,10,,,,,,
        001,01,,,,10,west,70000,5000000001,Quay,50,8
        001,01,,,,10,west,70001,,Hill,50.1,8";
    site.write(MAPPING, rows);
    let (_network, _amf) = (Network::start(&site).await, Nodes::start(&site, "amf").await);
    let gateway = Gateway::start(&site).await;
    warn(&site, 4370).await;
    gateway.reaches(CONFIRMED, 2).await;

    let (cell, whole) = ("5G cell 001-01-5000000001", "5G tracking area 001-01-70001");
    for (command, parts) in [
        ("status", &["1 of 1 AMF up"][..]),
        ("warnings", &["5G"]),
        ("mapping verify", &["not checked: 2 rows toward 5G: an AMF cannot be asked"]),
        ("report 4370 0x3000", &["Toward UMTS and 5G", "3 of 3 areas"]),
        ("report 4370 0x3000 --csv", &[cell, whole, "Quay", "west"]),
        ("report 4370 0x3000 --geojson", &[cell, "Hill", "50.1"]),
    ] {
        let output = printed(&site, command).await;
        parts.iter().for_each(|part| assert_has(&output, part));
    }
    for (route, parts) in [
        (format!("{WARNING}/areas?direction=to_nr"), &[cell, whole, "Quay"][..]),
        (format!("{WARNING}/map?direction=to_nr"), &[cell, "\"Hill\",8.0,50.1", "\"unplaced\":0"]),
        ("/history?area=5G+cell+5000000001".into(), &["to_nr"]),
        ("/history?area=5G+tracking+area+001-01-70001".into(), &["to_nr"]),
    ] {
        let answer = gateway.api(&route).await.to_string();
        parts.iter().for_each(|part| assert_has(&answer, part));
    }
    let (status, answer) = gateway.http("GET /api/v1/history?area=5G+cell+7").await.unwrap();
    assert_eq!(status, 400);
    assert_has(&answer, "no `amf` row has cell 001-01-7");
}
