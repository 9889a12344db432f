//! What every part of the engine works with: time, maps over areas, and the way out.

mod area_map;
mod context;
mod journal;
mod outbox;
mod time;

pub use area_map::{AreaMap, Page};
pub use context::{Budget, Context, Link};
pub use journal::{Journal, Owner, Urgency, encode, split_record};
pub use time::{Backoff, Time, TimerTable};
