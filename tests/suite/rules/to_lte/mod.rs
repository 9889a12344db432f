//! L1 to L12: `legacy` speaks SABP, and the MMEs' cells broadcast.

mod answers;
mod busy_mmes;
mod empty_enbs;
mod etws;
mod moved_cells;
mod pdu_limits;
mod pools;
mod queries;
mod references;
mod requests;
mod restarts;

use super::lab::*;
use sabp::WriteReplace;
use sbcap::Cause;

/// A lab in which the request is already on air, with an empty chart.
fn after(request: WriteReplace) -> Lab {
    let mut lab = Lab::new();
    lab.send("legacy", request);
    lab.skip();
    lab
}
