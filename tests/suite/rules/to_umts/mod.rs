//! U1 to U22: `cbc` speaks SBc-AP, and the RNCs broadcast.

mod addresses;
mod answers;
mod areas;
mod content;
mod healing;
mod indications;
mod names;
mod recovery;
mod renumbering;
mod report_sizes;
mod stop;
mod unmapped;
mod versions;
mod widening;

use super::lab::*;
use sabp::Cause;
use sabp::Recovery::{DataAvailable, DataLost};
use sbcap::{StopRequest, WriteRequest};

/// A lab in which the request is already on air, with an empty chart.
fn after(request: WriteRequest) -> Lab {
    let mut lab = Lab::new();
    lab.send("cbc", request);
    lab.skip();
    lab
}

/// Areas 1 to `count` of `rnc-1`, each in the tracking and emergency area that `place` gives.
fn many_rows(count: u32, place: impl Fn(u32) -> u32) -> String {
    (1..=count).map(|sac| format!("{sac},rnc-1,{0},,{0},\n", place(sac))).collect()
}
