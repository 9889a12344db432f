//! Identities and the warning, as small typed values. Depends on no other layer.

mod area;
mod areas;
mod history;
mod message;
mod nr;
mod peer;
mod record;
mod set;
mod target;
mod text;

pub use area::{Cgi, Ci, Eai, Ecgi, Eci, EnbId, GlobalEnbId, Lac, Plmn, Sac, Sai, Tac, Tai};
pub use areas::{Area, Areas};
pub use history::{Direction, Entry, Facts, Procedure, Stage, WriteFacts, cause};
pub use message::{
    Content, MessageId, Primary, Reference, SecurityInfo, Serial, Version, WarningType,
};
pub use nr::{GlobalGnbId, Ncgi, Nci, NrTac, NrTai};
pub use peer::{PeerName, Protocol};
pub use record::{Batch, Record};
pub use set::{Packed, Set};
pub use target::Target;
#[cfg(feature = "internals")]
pub use text::Alphabet;
pub use text::{Purpose, TextError};
