//! The simulators keep the standards' rules.

mod bsc;
mod commands;
mod mme;
mod rnc;
mod sockets;
mod text;

use std::time::Duration;

use cbgw::internals::model::{Lac, MessageId, Plmn, Sac, Sai, Serial, Tac, Tai};
use cbgw::internals::sim::Warning;

const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
const ALERT: MessageId = MessageId(4370);
const TSUNAMI: MessageId = MessageId(4353);

const fn sai(sac: u16) -> Sai {
    Sai::new(PLMN, Lac(100), Sac(sac))
}

const fn tai(tac: u16) -> Tai {
    Tai::new(PLMN, Tac(tac))
}

const fn at(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// Every 10 s until stopped.
fn warning(message_id: MessageId, serial: u16) -> Warning {
    Warning::new(message_id, Serial(serial)).with_text("Move to high ground").unwrap()
}
