//! What a radio network broadcasts, and where: the part that a BSC, an RNC and an eNB have in common.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crate::model::{Content, MessageId, Primary, Serial};

/// One version of a message, as one request started it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Broadcast {
    pub message_id: MessageId,
    pub serial: Serial,
    /// Absent for a primary notification alone.
    pub content: Option<Content>,
    pub primary: Option<Primary>,
    /// In units, at least 1.
    pub period: u32,
    /// A second, except in 2G.
    pub unit: Duration,
    /// 0 is until stopped.
    pub count: u16,
    pub started: Duration,
    /// LTE only: written with the Concurrent Warning Message Indicator.
    pub concurrent: bool,
    /// LTE only: a primary notification stays in the system information until it is stopped.
    pub lingers: bool,
}

impl Broadcast {
    /// The time from one broadcast to the next.
    pub fn interval(&self) -> Duration {
        self.unit * self.period
    }

    /// How often the content has been sent. The first time is at once.
    pub fn completed(&self, now: Duration) -> u64 {
        let elapsed = now.saturating_sub(self.started).as_millis();
        let begun = (elapsed / self.interval().as_millis()) as u64 + 1;
        match self.count {
            _ if self.content.is_none() => 0,
            0 => begun,
            count => begun.min(count.into()),
        }
    }

    /// When the period of the last broadcast is over.
    pub fn content_ends(&self) -> Option<Duration> {
        let length = self.interval() * self.count.into();
        (self.count != 0).then(|| self.started + length)
    }

    /// The content, while it is still being repeated.
    pub fn content_at(&self, now: Duration) -> Option<&Content> {
        self.content.as_ref().filter(|_| self.content_ends().is_none_or(|end| now < end))
    }

    pub fn is(&self, message_id: MessageId, serial: Serial) -> bool {
        (self.message_id, self.serial) == (message_id, serial)
    }

    fn is_on_air(&self, now: Duration) -> bool {
        self.lingers || self.content_at(now).is_some()
    }
}

/// Handsets in `area` were alerted with a primary notification.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Paging<A> {
    pub at: Duration,
    pub area: A,
    pub broadcast: Arc<Broadcast>,
}

/// The same thing happened to one broadcast in several areas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change<A> {
    pub happening: Happening,
    pub broadcast: Arc<Broadcast>,
    pub areas: Vec<A>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
    Paged,
    OnAir,
    OffAir(Ending),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Stopped,
    Replaced,
    Finished,
    /// By RESET or Stop-All.
    Reset,
    /// In a restart.
    Lost,
}

/// The broadcasts of each 2G cell (`Cgi`), service area (`Sai`) or LTE cell (`Ecgi`).
#[derive(Clone, Debug)]
pub struct Air<A> {
    held: BTreeMap<A, Vec<Arc<Broadcast>>>,
    /// Every primary notification so far, oldest first. A long run should clear it.
    pub pagings: Vec<Paging<A>>,
    changes: Option<Vec<Change<A>>>,
}

impl<A> Default for Air<A> {
    fn default() -> Self {
        Self { held: BTreeMap::new(), pagings: Vec::new(), changes: None }
    }
}

impl<A: Ord + Copy> Air<A> {
    /// What is on air in one area, oldest first.
    pub fn in_area(&self, area: A, now: Duration) -> impl Iterator<Item = &Broadcast> {
        self.held.get(&area).into_iter().flat_map(move |held| running(held, now))
    }

    /// Everything on air, in the order of the areas.
    pub fn all(&self, now: Duration) -> impl Iterator<Item = (A, &Broadcast)> {
        self.held.iter().flat_map(move |(&area, held)| running(held, now).map(move |b| (area, b)))
    }

    /// Where this version of a message is on air, sorted.
    pub fn areas_with(&self, message_id: MessageId, serial: Serial, now: Duration) -> Vec<A> {
        self.all(now).filter(|(_, b)| b.is(message_id, serial)).map(|(area, _)| area).collect()
    }

    /// Starts to keep the changes for [`Self::take_changes`].
    pub fn record_changes(&mut self) {
        self.changes.get_or_insert_default();
    }

    pub fn take_changes(&mut self) -> Vec<Change<A>> {
        self.changes.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Releases finished broadcasts, which makes changes of them. No answer depends on this call.
    pub fn expire(&mut self, now: Duration) {
        self.held.retain(|&area, held| {
            release(held, area, &mut self.changes, Ending::Finished, |b| !b.is_on_air(now));
            !held.is_empty()
        });
    }

    /// Pages if there is a primary notification, and holds whatever is left to broadcast.
    pub(super) fn start(&mut self, area: A, broadcast: &Arc<Broadcast>) {
        let now = broadcast.started;
        if broadcast.primary.is_some() {
            self.pagings.push(Paging { at: now, area, broadcast: broadcast.clone() });
            note(&mut self.changes, Happening::Paged, broadcast, area);
        }
        if broadcast.is_on_air(now) {
            let held = self.held.entry(area).or_default();
            release(held, area, &mut self.changes, Ending::Finished, |b| !b.is_on_air(now));
            held.push(broadcast.clone());
            note(&mut self.changes, Happening::OnAir, broadcast, area);
        }
    }

    /// Ends the broadcasts that `picks` selects, and returns the newest of them.
    pub(super) fn end(
        &mut self,
        area: A,
        now: Duration,
        ending: Ending,
        picks: impl Fn(&Broadcast) -> bool,
    ) -> Option<Arc<Broadcast>> {
        let held = self.held.get_mut(&area)?;
        release(held, area, &mut self.changes, Ending::Finished, |b| !b.is_on_air(now));
        let ended = release(held, area, &mut self.changes, ending, picks);
        if held.is_empty() {
            self.held.remove(&area);
        }
        ended
    }
}

fn running(held: &[Arc<Broadcast>], now: Duration) -> impl Iterator<Item = &Broadcast> {
    held.iter().map(Arc::as_ref).filter(move |broadcast| broadcast.is_on_air(now))
}

fn release<A: Copy>(
    held: &mut Vec<Arc<Broadcast>>,
    area: A,
    changes: &mut Option<Vec<Change<A>>>,
    ending: Ending,
    picks: impl Fn(&Broadcast) -> bool,
) -> Option<Arc<Broadcast>> {
    let mut newest = None;
    for broadcast in held.extract_if(.., |broadcast| picks(broadcast)) {
        note(changes, Happening::OffAir(ending), &broadcast, area);
        newest = Some(broadcast);
    }
    newest
}

fn note<A>(
    changes: &mut Option<Vec<Change<A>>>,
    happening: Happening,
    broadcast: &Arc<Broadcast>,
    area: A,
) {
    let Some(changes) = changes else { return };
    let same =
        |c: &&mut Change<A>| c.happening == happening && Arc::ptr_eq(&c.broadcast, broadcast);
    match changes.iter_mut().rfind(same) {
        Some(change) => change.areas.push(area),
        None => changes.push(Change { happening, broadcast: broadcast.clone(), areas: vec![area] }),
    }
}
