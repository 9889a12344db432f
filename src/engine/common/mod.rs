//! The mechanism that both directions share.

mod attempt;
mod cause;
mod cbcs;
mod context;
mod endings;
mod journal;
mod ledgers;
mod names;
mod orders;
mod outbox;
mod partition;
mod reports;
mod spread;
mod survey;
mod time;
mod warning;

pub use attempt::{Attempt, Backoff};
pub use cause::{NO_ANSWER, is_permanent, to_sabp, to_sbcap};
pub use cbcs::SavedReports;
pub use context::{Context, Link, Timer};
pub use endings::{Ending, Reach, Watch, Whom};
pub use journal::{Key, Part};
pub use ledgers::{LedgerId, Ledgers};
pub use names::{Names, NodeId};
pub use orders::{Order, OrderId, Orders, Wanted};
pub use partition::Partition;
pub use reports::Report;
pub use spread::Spread;
pub use survey::{Finding, Survey};
pub use time::Time;
pub use warning::{Text, Version, Warning};
