//! Who the gateway talks to.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The configured name of a CBC, RNC, BSC, MME, MME pool, AMF or AMF set.
pub type PeerName = Arc<str>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    Sabp,
    Sbcap,
    /// Spoken to BSCs only: no CBC has it.
    Cbsp,
    /// Spoken to AMFs only.
    N50,
}
