//! What a slot of the first stored format says, in the terms of claims and holdings.

use serde::{Deserialize, Serialize};

use super::{Broadcast, Claims, Fate, Holdings, Paging, Request, Run};
use crate::engine::base::Time;
use crate::model::Version;

/// That format knew one copy for a slot, and not its order or its text.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Legacy {
    pub version: Version,
    /// Absent if nothing can be on air.
    pub copy: Option<LegacyCopy>,
    pub was_paged: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LegacyCopy {
    pub is_confirmed: bool,
    pub is_stopped: bool,
    pub has_text: bool,
    pub has_primary: bool,
    pub ends: Option<Time>,
}

impl Legacy {
    /// A copy that nothing has stopped is taken for the one that the claims call for.
    pub fn apply<R: Request>(self, claims: &mut Claims, holdings: &mut Holdings<R>, now: Time) {
        if self.was_paged {
            claims.set_paging(self.version, |paging| paging.max(Paging::Done));
        }
        let Some(old) = self.copy else { return };
        let wanted =
            claims.wanted(now).filter(|own| own.version() == self.version && !old.is_stopped);
        let copy = match wanted {
            Some(mut wanted) => {
                wanted.text = wanted.text.filter(|_| old.has_text);
                let copy = wanted.broadcast(wanted.payload(false, now), now);
                let run =
                    copy.run.map(|run| Run { earliest: old.ends.unwrap_or(run.earliest), ..run });
                Broadcast { has_primary: old.has_primary, run, ..copy }
            }
            None if old.is_stopped => Broadcast::unknown(self.version, Fate::Stopped),
            None => Broadcast::unknown(self.version, Fate::Outdated),
        };
        holdings.admit(Some(copy));
        if old.is_confirmed && old.has_text && wanted.is_some() {
            claims.note_served(self.version);
        }
    }
}
