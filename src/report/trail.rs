//! What became of a warning in one area, step by step.

use serde::Serialize;

use super::Stamp;

const MOVED: &str = "moved to another node";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Confirmed,
    #[default]
    Pending,
    Failed,
    Stopping,
    Ended,
    /// The gateway told the CBC that the area has not taken it.
    Refused,
    Unknown,
}

impl State {
    pub fn label(self) -> &'static str {
        match self {
            Self::Confirmed => "confirmed",
            Self::Pending => "pending",
            Self::Failed => "failed",
            Self::Stopping => "stopping",
            Self::Ended => "ended",
            Self::Refused => "refused",
            Self::Unknown => "unknown",
        }
    }

    pub fn is_wanted(self) -> bool {
        matches!(self, Self::Confirmed | Self::Pending | Self::Failed)
    }
}

/// A time in which the area was without the warning, or may have been.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Gap<'a> {
    pub from: Stamp,
    /// Absent while it lasts.
    pub until: Option<Stamp>,
    pub cause: &'a str,
}

#[derive(Clone, Default)]
pub struct Trail<'a> {
    pub state: State,
    pub cause: Option<&'a str>,
    pub first_confirmed: Option<Stamp>,
    pub gaps: Vec<Gap<'a>>,
    /// When, and how.
    pub ended: Option<(Stamp, &'a str)>,
    pub broadcasts: Option<u16>,
}

impl<'a> Trail<'a> {
    pub fn confirm(&mut self, at: Stamp) {
        self.resume(at);
        self.close_gap(at);
        self.first_confirmed.get_or_insert(at);
        (self.state, self.cause) = (State::Confirmed, None);
    }

    pub fn lack(&mut self, at: Stamp, state: State, cause: &'a str) {
        self.resume(at);
        // An MME's response is no confirmation yet where its indication is awaited. The history then
        // has both entries at one instant.
        self.first_confirmed.take_if(|first| *first == at);
        self.close_gap(at);
        match self.gaps.last_mut().filter(|last| (last.until, last.cause) == (Some(at), cause)) {
            Some(last) => last.until = None,
            None => self.gaps.push(Gap { from: at, until: None, cause }),
        }
        (self.state, self.cause) = (state, Some(cause));
    }

    pub fn owe_stop(&mut self, cause: &'a str) {
        if self.ended.is_none() {
            (self.state, self.cause) = (State::Stopping, Some(cause));
        }
    }

    pub fn end(&mut self, at: Stamp, how: &'a str) {
        // Of an area that was never reached, the cause of that says more than how it ended.
        let last_cause = self.gaps.last().map(|gap| gap.cause).or(self.cause);
        self.cause = self.first_confirmed.is_none().then(|| last_cause.unwrap_or(how));
        self.close_gap(at);
        self.ended.get_or_insert((at, how));
        self.state = State::Ended;
    }

    /// Puts before it the trail of the same area at another node, which has ended.
    pub fn follow(&mut self, earlier: &Self) {
        let (Some(first), Some((from, _))) = (earlier.first_confirmed, earlier.ended) else {
            return;
        };
        let until = self.first_confirmed.or(self.ended.map(|(at, _)| at));
        self.gaps.retain(|gap| until.is_some_and(|until| gap.from >= until));
        let moving =
            until.is_none_or(|until| from < until).then_some(Gap { from, until, cause: MOVED });
        self.gaps.splice(..0, earlier.gaps.iter().cloned().chain(moving));
        self.first_confirmed = Some(self.first_confirmed.map_or(first, |own| own.min(first)));
        self.cause.take_if(|_| self.state == State::Ended);
        self.broadcasts = self.broadcasts.zip(earlier.broadcasts).map(|(a, b)| a.saturating_add(b));
    }

    /// L8: the count of a whole tracking area is the lowest of its cells'.
    pub fn count(&mut self, broadcasts: u16) {
        self.broadcasts = Some(self.broadcasts.map_or(broadcasts, |old| old.min(broadcasts)));
    }

    /// An area that is written again after its end was without the warning in between.
    fn resume(&mut self, at: Stamp) {
        if let Some((from, cause)) = self.ended.take() {
            self.gaps.extend((from < at).then_some(Gap { from, until: Some(at), cause }));
            self.broadcasts = None;
        }
    }

    fn close_gap(&mut self, at: Stamp) {
        if let Some(gap) = self.gaps.pop_if(|gap| gap.until.is_none()) {
            self.gaps.extend((gap.from < at).then_some(Gap { until: Some(at), ..gap }));
        }
    }
}
