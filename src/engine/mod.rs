//! The interworking rules. No I/O and no clock: events and the time go in, actions come out.

mod interface;
mod notice;
mod settings;
mod status;

pub use interface::{Action, Event, LinkId, Now, Pdu, Retiring, Role, Stored};
pub use notice::{Notice, NoticeKind};
pub use settings::{CbcSettings, Confirm, MmeSettings, Respond, RncSettings, Settings, Timers};
pub use status::{AreaState, Coverage, Gauges, MissingArea, NodeCoverage, Shift, WarningStatus};
