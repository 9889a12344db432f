//! `[[bsc]]`.

use cbgw::internals::codec::cbsp::PeriodCoding;
use cbgw::internals::model::Protocol;

use super::{accepted, parse};
use crate::mapping::assert_has;

const BSC: &str = "[[bsc]]\nname = 'bsc-1'\nid = 9\naddress = '127.0.4.1'\n";

fn cbc(protocol: &str, host: u8) -> String {
    format!(
        "[{protocol}]\nlisten = '127.0.0.1'\n\
         [[cbc]]\nname = '{protocol}'\nprotocol = '{protocol}'\naddresses = '127.0.1.{host}'\n"
    )
}

#[test]
fn a_bsc_takes_the_warnings_of_the_only_kind_of_cbc() {
    let bsc = &accepted(&(cbc("sabp", 1) + BSC)).bscs[0];
    assert_eq!((bsc.from, bsc.period_coding), (Protocol::Sabp, PeriodCoding::Standard));
    assert_eq!((bsc.endpoint.address.port(), bsc.max_areas), (48049, 1000));
    let both = cbc("sabp", 1) + &cbc("sbcap", 2) + BSC;
    assert_has(
        &parse(&both).unwrap_err().to_string(),
        "bsc.from: there are CBCs of both protocols",
    );
    let bsc = &accepted(&(both + "from = 'sbcap'\nperiod_coding = 'plain'")).bscs[0];
    assert_eq!((bsc.from, bsc.period_coding), (Protocol::Sbcap, PeriodCoding::Plain));
}

#[test]
fn a_wrong_bsc_is_refused_with_its_cause() {
    for (more, cause) in [
        ("max_areas = 3001", "it must be from 1 to 3000"),
        ("[[rnc]]\nname = 'rnc-1'\nid = 9\naddress = '127.0.2.1'", "virtual cells would collide"),
    ] {
        assert_has(&parse(&format!("{BSC}{more}")).unwrap_err().to_string(), cause);
    }
}
