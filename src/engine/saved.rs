//! The engine's state as store records, and the start from them (P5, P7).
//!
//! A record is the postcard encoding of a [`Saved`]. That encoding is positional and released, so
//! a type that it reaches must never change: a new layout is a new variant, appended at the end.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::common::{Ending, Key, SavedReports, Time, Watch};
use super::{Engine, NoticeKind, Now, Stored, to_lte, to_umts};
use crate::model::{Batch, Protocol, Record};

#[derive(Serialize, Deserialize)]
enum Saved {
    /// The engine's time and the wall clock at one moment. All other times are the engine's, so
    /// that a step of the wall clock while the gateway runs does not age a warning.
    Clock {
        time: Time,
        since_epoch: Duration,
    },
    Reports(SavedReports),
    ToUmts(to_umts::Saved),
    ToLte(to_lte::Saved),
    Watches(VecDeque<Watch>),
    Ending(u64, Ending),
}

impl Engine {
    pub(super) fn take_batch(&mut self) -> Batch {
        let replace_all = self.cx.journal.wants_all();
        if replace_all {
            let keys = self.to_umts.keys().chain(self.to_lte.keys()).chain(self.cx.report_keys());
            let keys = keys.chain(self.cx.endings.keys());
            keys.collect::<Vec<_>>().into_iter().for_each(|key| self.cx.save(key));
        }
        let (keys, history) = self.cx.journal.begin(self.cx.now);
        let mut batch = Batch { replace_all, history, ..Batch::default() };
        for key in keys {
            let value = self.saved(key).and_then(|saved| postcard::to_stdvec(&saved).ok());
            match (key.text(&self.cx.names), value) {
                (key, Some(value)) => batch.put.push(Record { key, value }),
                (key, None) => batch.delete.push(key),
            }
        }
        batch
    }

    fn saved(&self, key: Key) -> Option<Saved> {
        match key {
            Key::Clock => {
                Some(Saved::Clock { time: self.cx.now, since_epoch: since_epoch(self.cx.wall) })
            }
            Key::Reports(cbc) => self.cx.saved_reports(cbc).map(Saved::Reports),
            Key::ToUmts(part) => self.to_umts.saved(&self.cx, part).map(Saved::ToUmts),
            Key::Watches => {
                let endings = &self.cx.endings;
                endings.is_watching().then(|| Saved::Watches(endings.watches.clone()))
            }
            Key::Ending(number) => self.cx.endings.stored(number).map(|e| Saved::Ending(number, e)),
            Key::LteFailures => self.to_lte.saved_failures().map(Saved::ToLte),
            Key::ToLte(part) => self.to_lte.saved(&self.cx, part).map(Saved::ToLte),
        }
    }

    pub(super) fn restore(&mut self, stored: Stored, now: Now) {
        let (saved, lost) = self.decode(stored);
        let first_start = saved.is_empty();
        let stale = self.resume_clock(&saved, now);
        for saved in saved {
            match saved {
                Saved::Clock { .. } => {}
                Saved::Watches(watches) => self.cx.endings.watches = watches,
                Saved::Ending(number, ending) => self.cx.endings.restore(number, ending),
                Saved::Reports(reports) => self.cx.restore_reports(reports),
                Saved::ToUmts(saved) => self.to_umts.restore(&mut self.cx, saved, stale),
                Saved::ToLte(saved) => self.to_lte.restore(&mut self.cx, saved, stale),
            }
        }
        if lost || stale {
            self.cx.report_data_lost(Protocol::Sbcap);
        }
        // L12: a new RNC says that it holds nothing. An MME has no such word for its first start.
        if lost || stale || first_start {
            self.cx.report_data_lost(Protocol::Sabp);
        }
    }

    /// The records that can be read, and whether anything was lost.
    fn decode(&mut self, stored: Stored) -> (Vec<Saved>, bool) {
        let Stored::Records(records) = stored else {
            self.cx.alarm(NoticeKind::StateLost, "the stored warnings could not be read".into());
            return (Vec::new(), true);
        };
        let mut saved = Vec::with_capacity(records.len());
        for Record { key, value } in &records {
            match postcard::from_bytes(value) {
                Ok(record) => saved.push(record),
                Err(error) => self.cx.alarm(NoticeKind::StateLost, format!("{key:?}: {error}")),
            }
        }
        let lost = saved.len() < records.len();
        (saved, lost)
    }

    /// Continues the engine's time where it was noted. Returns whether the note is too old (P7).
    fn resume_clock(&mut self, saved: &[Saved], now: Now) -> bool {
        let note = saved.iter().find_map(|saved| match saved {
            Saved::Clock { time, since_epoch } => Some((*time, *since_epoch)),
            _ => None,
        });
        let Some((time, noted)) = note else { return false };
        let today = since_epoch(now.wall);
        // Even on a clock that is behind, what is stored is older than this start.
        self.cx.resume_at(time + today.saturating_sub(noted).max(Duration::from_millis(1)), now);
        let gap = today.abs_diff(noted);
        let stale = gap > self.cx.settings.timers.restore_limit;
        if stale {
            let detail = format!("the store was last written {} s from now", gap.as_secs());
            self.cx.alarm(NoticeKind::StateStale, detail);
        }
        stale
    }
}

fn since_epoch(wall: SystemTime) -> Duration {
    wall.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}
