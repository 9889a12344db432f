//! A CBC that writes and stops warnings without pause, and knows what must be on air.

use std::cell::Cell;
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::model::{MessageId, Serial, WarningType};
use cbgw::internals::sim::{Cbc, Warning};
use tokio::time::{sleep, timeout};

use crate::lab::{Site, sai, tai, within};
use crate::pair::{Node, Protocol};

/// So many that most of those written during a fault are still wanted at the check after it.
const ON_AIR: usize = 80;
/// How many warnings are written during one ETWS warning.
const DURING_ETWS: usize = 4;
const PAUSE: Duration = Duration::from_millis(20);
/// Longer than the nodes' `answer_timeout`.
const GIVE_UP: Duration = Duration::from_millis(2500);

pub trait Direction: Protocol {
    /// Whether a cell has one ETWS warning at a time, as in LTE.
    const DISPLACES: bool;

    /// Each ETWS warning has one area or cell to itself. Any other takes two.
    fn write(warning: &Warning, replaces: bool) -> Self;
    fn stop(warning: &Warning) -> Self;
    /// Whether a refusal says that the reference is in use, or that it is unknown.
    fn is_reference_used(&self) -> Option<bool>;
    fn pagings(site: &Site, warning: &Warning) -> usize;
}

impl Direction for sbcap::Message {
    const DISPLACES: bool = false;

    fn write(warning: &Warning, _: bool) -> Self {
        let tais = if warning.message_id.is_etws() { vec![tai(3)] } else { vec![tai(1), tai(2)] };
        Self::WriteRequest(sbcap::WriteRequest {
            send_indication: false,
            ..warning.sbcap_write(&tais)
        })
    }

    fn stop(warning: &Warning) -> Self {
        Self::StopRequest(sbcap::StopRequest::new(warning.message_id, warning.serial))
    }

    fn is_reference_used(&self) -> Option<bool> {
        let Self::StopResponse(response) = self else { return None };
        (response.cause == sbcap::Cause::MESSAGE_NOT_IDENTIFIED).then_some(false)
    }

    fn pagings(site: &Site, warning: &Warning) -> usize {
        let rnc = site.rncs[0].node();
        rnc.air
            .pagings
            .iter()
            .filter(|p| p.broadcast.is(warning.message_id, warning.serial))
            .count()
    }
}

impl Direction for sabp::Message {
    const DISPLACES: bool = true;

    fn write(warning: &Warning, replaces: bool) -> Self {
        let write = warning.sabp_write(&[sai(200 + u16::from(warning.message_id.is_etws()), 1)]);
        Self::WriteReplace(sabp::WriteReplace {
            old_serial: replaces.then_some(warning.serial),
            ..write
        })
    }

    fn stop(warning: &Warning) -> Self {
        Self::Kill(warning.in_areas(&[sai(200 + u16::from(warning.message_id.is_etws()), 1)]))
    }

    fn is_reference_used(&self) -> Option<bool> {
        let (Self::WriteReplaceOutcome(outcome) | Self::KillOutcome(outcome)) = self else {
            return None;
        };
        match outcome.failed.first()?.cause {
            sabp::Cause::REFERENCE_ALREADY_USED => Some(true),
            sabp::Cause::MESSAGE_NOT_IDENTIFIED => Some(false),
            _ => None,
        }
    }

    fn pagings(site: &Site, warning: &Warning) -> usize {
        let mme = site.mme.node();
        let lte = mme.lte();
        lte.air
            .pagings
            .iter()
            .filter(|p| p.broadcast.is(warning.message_id, warning.serial))
            .count()
    }
}

/// What the test tells the CBCs while they run.
#[derive(Default)]
pub struct Signs {
    pub done: Cell<bool>,
    /// Counts the times that the active node has lost the database.
    pub cuts: Cell<usize>,
    /// Whether it has lost the database during the present takeover.
    pub is_cut: Cell<bool>,
}

pub struct Load<'a, M> {
    nodes: &'a [Node; 2],
    site: &'a Site,
    signs: &'a Signs,
    /// Counts the requests that were answered.
    answered: &'a Cell<usize>,
    link: Option<Cbc<M>>,
    written: u16,
    live: Vec<Warning>,
    /// Each with how often it had been paged when it was answered.
    primaries: Vec<(Warning, usize)>,
}

impl<'a, M: Direction> Load<'a, M> {
    pub fn new(
        (nodes, site): (&'a [Node; 2], &'a Site),
        signs: &'a Signs,
        answered: &'a Cell<usize>,
    ) -> Self {
        let (live, primaries) = Default::default();
        Self { nodes, site, signs, answered, link: None, written: 0, live, primaries }
    }

    /// Returns with every request answered.
    pub async fn run(&mut self) {
        while !self.signs.done.get() {
            if let Some(warning) = self.next_to_stop() {
                within("a stop's answer", self.stop(&warning)).await;
            } else {
                within("a write's answer", self.write()).await;
            }
            self.answered.set(self.answered.get() + 1);
        }
    }

    /// What must be on air, once for each area.
    pub fn expected(&self) -> Vec<(MessageId, Serial)> {
        let areas = |warning: &Warning| if warning.message_id.is_etws() { 1 } else { 2 };
        let live = self.live.iter().flat_map(|w| vec![(w.message_id, w.serial); areas(w)]);
        let mut versions: Vec<_> = live.collect();
        versions.sort();
        versions
    }

    pub fn count(&self) -> usize {
        self.live.len()
    }

    /// Returns how many primaries it has checked.
    pub fn assert_no_second_paging(&self) -> usize {
        for (warning, paged) in &self.primaries {
            assert_eq!(M::pagings(self.site, warning), *paged, "pagings of {warning:?}");
        }
        self.primaries.len()
    }

    fn next_to_stop(&mut self) -> Option<Warning> {
        let older = self.live.len().saturating_sub(DURING_ETWS);
        let etws = self.live[..older].iter().position(|warning| warning.message_id.is_etws());
        let any = || (self.live.len() > ON_AIR).then(|| fastrand::usize(..older));
        etws.or_else(any).map(|place| self.live.remove(place))
    }

    /// Each has a reference of its own.
    fn next_warning(&mut self) -> Warning {
        self.written += 1;
        let (round, serial) = (self.written >> 12, Serial(self.written << 4));
        let is_etws = !self.live.iter().any(|warning| warning.message_id.is_etws());
        let message_id = MessageId(if is_etws { 4352 + round % 5 } else { 4370 + round });
        let warning = Warning::new(message_id, serial).with_text("Take shelter.").unwrap();
        Warning { warning_type: is_etws.then_some(WarningType([0x01, 0x80])), ..warning }
    }

    async fn write(&mut self) {
        let (warning, cuts, mut replaces) = (self.next_warning(), self.signs.cuts.get(), false);
        loop {
            let answer = self.ask(&M::write(&warning, replaces)).await;
            if !answer.is_refusal() {
                break;
            }
            replaces = answer.is_reference_used().unwrap_or(replaces);
        }
        // A confirmation that a cut keeps from the store is unknown to the successor at first.
        let paged = M::pagings(self.site, &warning);
        // Until the hand-over comes, it may also put an older ETWS warning in this one's place.
        let may_be_displaced = M::DISPLACES && self.signs.is_cut.get();
        if paged > 0 && cuts == self.signs.cuts.get() && !may_be_displaced {
            self.primaries.push((warning.clone(), paged));
        }
        self.live.push(warning);
    }

    async fn stop(&mut self, warning: &Warning) {
        loop {
            let answer = self.ask(&M::stop(warning)).await;
            if !answer.is_refusal() || answer.is_reference_used() == Some(false) {
                return;
            }
        }
    }

    /// Changes nodes now and then, so that two active nodes both get requests.
    async fn ask(&mut self, request: &M) -> M {
        loop {
            sleep(PAUSE).await;
            let kept = self.link.take().filter(|_| fastrand::u8(..8) > 0);
            let node = &self.nodes[fastrand::usize(..2)];
            let attempt = async {
                let mut link = match kept {
                    Some(link) => link,
                    None if timeout(GIVE_UP / 5, node.is_ready()).await == Ok(true) => {
                        node.connect().await.ok()?
                    }
                    None => return None,
                };
                Some((link.request(request).await.ok()?, link))
            };
            if let Ok(Some((answer, link))) = timeout(GIVE_UP, attempt).await {
                self.link = Some(link);
                return answer;
            }
        }
    }
}
