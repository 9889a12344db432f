//! Checks each broadcast and paging as it begins: principles 2 and 4, and U20's limits.

use std::collections::BTreeMap;
use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{Confirm, Pdu};
use cbgw::internals::model::Content;
use cbgw::internals::sim::{Broadcast, Ending, Happening};

use super::gsm::is_gsm;
use super::nr::places_at;
use super::{Holding, Mark, Oracle, SHORTEST_LIFE, Verdict, ensure};
use crate::ask::{Ask, Version, What};
use crate::gsm::side_of_node;
use crate::plan::{AREAS, Mask, Side, TIMERS, has, mask, members, umts_place};

type Spot = (Side, Version, usize);
type Key = (Side, Version);

/// What a PDU did, to be confirmed by its answer.
pub struct Receipt {
    sent: Duration,
    /// It named whole tracking areas.
    is_whole: bool,
    paged: Vec<(Spot, Mark)>,
}

impl Receipt {
    pub fn new(sent: Duration, pdu: Option<&Pdu>) -> Self {
        let list = match pdu {
            Some(Pdu::Sbcap(sbcap::Message::WriteRequest(write))) => write.warning_area.as_ref(),
            Some(Pdu::Sbcap(sbcap::Message::StopRequest(stop))) => stop.warning_area.as_ref(),
            _ => None,
        };
        let is_whole = matches!(list, Some(sbcap::WarningArea::TrackingAreas(_)));
        Self { sent, is_whole, paged: Vec::new() }
    }
}

struct Paging {
    mark: Mark,
    /// A cell and the tracking area around it are two targets, each owed its primary (L6).
    is_whole: bool,
    /// In LTE, text that follows a primary alone brings it again (L4).
    is_alone: bool,
    /// When its write was sent, and whether another ETWS warning has taken the cell since.
    sent: Duration,
    is_displaced: bool,
    /// When the gateway got the node's word for it.
    confirmed: Option<(Mark, Duration)>,
}

#[derive(Default)]
pub struct Observations {
    /// Where each version's text, or else its primary, has ever gone out.
    pub reached: BTreeMap<(Side, Version, bool), Mask>,
    /// The pagings that nothing has since given a reason to repeat.
    pagings: BTreeMap<Spot, Paging>,
    /// When the copy began that last ran its course.
    finished: BTreeMap<Spot, Duration>,
    /// The writes that MMEs have not answered, with when they were sent.
    unanswered: Vec<(Key, Duration)>,
    /// When a write of each version was last sent to an MME, and last sent without its primary.
    last_sent: BTreeMap<Key, Duration>,
    last_bare: BTreeMap<Key, Duration>,
    /// When an MME last listed an eNB as empty for each version.
    last_empty: BTreeMap<Key, Duration>,
    /// When an MME last answered an ETWS write that was overdue.
    last_overdue: [Option<Duration>; 2],
    /// When an MME last confirmed a write of each version.
    last_confirmed: BTreeMap<Key, Duration>,
    /// The places of RNCs that have reported FAILURE: without their RESTART, data counts as lost.
    shaky: Mask,
    /// The same for the 2G cells of the SABP CBCs.
    shaky_cells: Mask,
    /// The cells of LTE and 5G that have ever failed, for each side.
    pub failed_cells: [Mask; 2],
    /// What a gateway may have put on air while its disk was behind, and then forgot in a crash.
    pub orphans: BTreeMap<(Side, Version), Mask>,
    last_crash: Mark,
}

impl Observations {
    pub fn forget_pagings(&mut self) {
        self.pagings.clear();
    }

    pub fn asked(&mut self, ask: &Ask) {
        self.pagings.retain(|&spot, _| !may_page_anew(ask, spot));
    }

    /// L2: returns false if an earlier write of the version is still out. That may have landed first
    /// and kept this one out, so the response does not show that its primary was paged. Nor does it
    /// show that the primary stayed, if an overdue write of any ETWS warning may have landed after it.
    fn answered(&mut self, side: Side, pdu: &Pdu, sent: Duration, now: Duration) -> bool {
        let Pdu::Sbcap(sbcap::Message::WriteResponse(response)) = pdu else { return true };
        let key = (side, Version(response.message_id, response.serial));
        self.unanswered.extract_if(.., |own| *own == (key, sent)).next();
        let is_overdue = response.message_id.is_etws() && sent + TIMERS.answer_timeout <= now;
        let last_overdue = &mut self.last_overdue[side as usize];
        let is_racing = last_overdue.is_some_and(|at| sent <= at + TIMERS.store_timeout);
        *last_overdue = is_overdue.then_some(now).or(*last_overdue);
        !is_racing && !self.unanswered.iter().any(|&(own, at)| own == key && at < sent)
    }

    /// A successor cannot tell whether a write that was stored has left for an MME (L2).
    pub fn may_have_sent(&mut self, key: Key, asked: Duration) {
        if self.last_sent.get(&key).is_none_or(|&sent| sent < asked) {
            self.unanswered.push((key, asked));
        }
    }

    /// L7: an eNB that is listed as empty while a write without the primary is under way may take that
    /// write first. Only a Stop and a new write for its whole tracking area can page it then.
    fn doubt_pagings_if_raced(&mut self, key: Key, among: Mask) {
        let times = self.last_bare.get(&key).zip(self.last_empty.get(&key));
        let is_raced = |(&bare, &empty): (_, &Duration)| {
            self.unanswered.contains(&(key, bare)) && bare <= empty + TIMERS.store_timeout
        };
        if times.is_some_and(is_raced) {
            self.pagings.retain(|&(side, own, place), _| (side, own) != key || !has(among, place));
        }
    }

    /// Returns when the crash before was.
    pub fn crashed(&mut self, landed: Mark, now: Mark) -> Mark {
        self.pagings.retain(|_, paging| paging.confirmed.is_some_and(|(mark, _)| mark < landed));
        std::mem::replace(&mut self.last_crash, now)
    }

    pub fn has_reached(&self, side: Side, version: Version, is_text: bool) -> Mask {
        self.reached.get(&(side, version, is_text)).copied().unwrap_or(0)
    }
}

/// U7: one empty page, once, which goes with a primary alone.
fn is_filler(text: &Content, copy: &Broadcast) -> bool {
    let is_empty_page =
        text.octets.len() == Content::PAGE_OCTETS + 2 && text.octets.ends_with(&[0]);
    is_empty_page && copy.primary.is_some() && (copy.period, copy.count) == (1, 1)
}

/// Toward UMTS, the same version again is no reason to page (U12). Toward LTE it is (L4), but
/// another warning that comes and goes is not (L3).
fn may_page_anew(ask: &Ask, (side, version, _): Spot) -> bool {
    match (side, ask.what) {
        _ if side != ask.side() => false,
        (Side::Umts, What::Write(write)) => write.version != version,
        (_, What::StopAll) => true,
        _ => ask.label().1.is_some_and(|named| named.0 == version.0),
    }
}

impl Oracle {
    pub fn may_lose_data(&mut self, rnc: usize) {
        self.air.shaky |= mask((0..AREAS).map(|area| umts_place(rnc, area)));
    }

    pub fn gsm_cells_failed(&mut self, side: Side, places: Mask) {
        *if side == Side::Umts { &mut self.air.shaky } else { &mut self.air.shaky_cells } |= places;
    }

    /// These 2G cells have stopped paging, or the gateway has reason to think so.
    pub fn lost_emergencies(&mut self, side: Side, places: Mask) {
        self.air.pagings.retain(|&(own, _, place), _| own != side || places >> place & 1 == 0);
    }

    pub fn cells_failed(&mut self, side: Side, places: Mask) {
        self.air.failed_cells[side as usize] |= places;
    }

    /// A primary alone for a tracking area may keep the text out of a cell that is in doubt, which
    /// is then stopped and gets both again (L4, L6).
    pub fn sent(&mut self, node: usize, pdu: &Pdu, now: Duration) -> Verdict {
        let (side, places) = (side_of_node(node), places_at(node, Mask::MAX));
        self.losses.sent(node, pdu);
        if let Pdu::Sbcap(sbcap::Message::WriteRequest(write)) = pdu {
            let key = (side, Version(write.message_id, write.serial));
            self.air.unanswered.push((key, now));
            self.air.last_sent.insert(key, now);
            self.air.last_bare.extend(write.warning_type.is_none().then_some((key, now)));
            self.air.doubt_pagings_if_raced(key, places);
            self.check_coordinates(side, write)?;
        }
        if let Pdu::Sabp(sabp::Message::WriteReplace(write)) = pdu {
            let category = self.plan.category(write.message_id);
            ensure!(write.category == Some(category), "U9: the category is not {category:?}");
        }
        if let Pdu::Sbcap(sbcap::Message::WriteRequest(write)) = pdu
            && let (None, Some(sbcap::WarningArea::TrackingAreas(_))) =
                (&write.content, &write.warning_area)
        {
            let own = (side, Version(write.message_id, write.serial));
            self.air.pagings.retain(|&(side, version, place), paging| {
                (side, version) != own || !has(places, place) || paging.is_alone
            });
        }
        Ok(())
    }

    /// A node's PDU reaches the gateway.
    pub fn heard(&mut self, node: usize, pdu: &Pdu, receipt: Option<Receipt>, now: Duration) {
        let (side, places) = (side_of_node(node), places_at(node, Mask::MAX));
        self.causes.hear(side, pdu);
        self.reports.hear(&self.plan, node, pdu);
        self.hear_of_restart(node, pdu, now);
        if let Pdu::Cbsp(message) = pdu {
            self.hear_bsc(node, message, now);
        }
        if let Pdu::Sbcap(
            sbcap::Message::WriteResponse(sbcap::Response { message_id, serial, .. })
            | sbcap::Message::WriteIndication(sbcap::Indication { message_id, serial, .. }),
        ) = pdu
        {
            self.air.last_confirmed.insert((side, Version(*message_id, *serial)), now);
        }
        if let Pdu::Sbcap(sbcap::Message::WriteIndication(m)) = pdu
            && !m.empty_enbs.is_empty()
        {
            let key = (side, Version(m.message_id, m.serial));
            self.air.last_empty.insert(key, now);
            self.air.doubt_pagings_if_raced(key, places);
        }
        let lost = match pdu {
            Pdu::Sabp(sabp::Message::Restart(m))
                if m.recovery != Some(sabp::Recovery::DataAvailable) =>
            {
                (Side::Umts, mask(m.areas.iter().map(|area| umts_place(node, area.sac().0.into()))))
            }
            Pdu::Sbcap(sbcap::Message::PwsRestart(_)) => (side, places),
            _ => (Side::Lte, 0),
        };
        self.air.pagings.retain(|&(side, _, place), _| side != lost.0 || lost.1 >> place & 1 == 0);
        let Some(Receipt { sent, paged, .. }) = receipt else { return };
        let is_sure = self.air.answered(side, pdu, sent, now);
        let is_timely = now + TIMERS.store_timeout < sent + TIMERS.answer_timeout;
        let confirms_lte = is_timely && self.plan.confirm == Confirm::Response && is_sure;
        let decided = sent.saturating_sub(TIMERS.store_timeout);
        for (spot, mark) in paged {
            let answered = self.mark();
            let is_overtaken = self.losses.confirmed(spot, decided, answered);
            let confirms = !is_overtaken && (!matches!(pdu, Pdu::Sbcap(_)) || confirms_lte);
            let confirmed = confirms.then_some((answered, now));
            if let Some(paging) =
                self.air.pagings.get_mut(&spot).filter(|paging| paging.mark == mark)
            {
                paging.confirmed = confirmed;
            }
        }
    }

    pub fn saw(
        &mut self,
        side: Side,
        happening: Happening,
        copy: &Broadcast,
        places: Mask,
        receipt: &mut Receipt,
    ) -> Verdict {
        let version = Version(copy.message_id, copy.serial);
        let has_text = copy.content.as_ref().is_some_and(|text| !is_filler(text, copy));
        // The gateway made up its mind at most this long before the PDU left (P5).
        let decided = receipt.sent.saturating_sub(TIMERS.store_timeout);
        let like_lte = self.plan.like_lte(side);
        for spot in members(places).map(|place| (side, version, place)) {
            match happening {
                Happening::OnAir if has_text => self.check_text(spot, copy, decided)?,
                Happening::Paged => {
                    self.check_paging(spot, copy, decided, receipt.is_whole)?;
                    let (mark, is_whole) = (self.mark(), receipt.is_whole);
                    let is_overtaken = self.is_overtaken(spot, decided);
                    if !is_overtaken {
                        let is_alone = has(like_lte, spot.2) && copy.content.is_none();
                        let (sent, is_displaced, confirmed) = (receipt.sent, false, None);
                        let paging =
                            Paging { mark, is_whole, is_alone, sent, is_displaced, confirmed };
                        self.air.pagings.insert(spot, paging);
                    }
                    self.losses.paged(spot, mark);
                    receipt.paged.push((spot, mark));
                }
                Happening::OffAir(Ending::Finished) if has_text || has(like_lte, spot.2) => {
                    self.air.finished.insert(spot, copy.started);
                }
                Happening::OffAir(Ending::Stopped) => self.stopped(spot, receipt),
                Happening::OffAir(Ending::Replaced) if has(like_lte, spot.2) => {
                    self.air.pagings.entry(spot).and_modify(|paging| paging.is_displaced = true);
                }
                Happening::OffAir(Ending::Lost | Ending::Reset) => {
                    self.air.pagings.remove(&spot);
                }
                _ => {}
            }
        }
        if happening == Happening::OnAir && version.0.is_etws() && !is_gsm(copy) {
            self.overtook((side, version), places & like_lte);
        }
        if happening == Happening::Paged || happening == Happening::OnAir && has_text {
            *self.air.reached.entry((side, version, happening == Happening::OnAir)).or_default() |=
                places;
        }
        Ok(())
    }

    /// A Stop is a reason to page again only where it ends a refused warning, or takes a primary
    /// alone that it was not meant for: it was for the tracking area (L6), or it came late (L2).
    /// One that makes way for a text is a reason too, since the primary returns if the text is refused (P8).
    fn stopped(&mut self, spot: Spot, stop: &Receipt) {
        let Some(paging) = self.air.pagings.get(&spot) else { return };
        let is_late = paging.confirmed.is_some_and(|(_, at)| stop.sent < at);
        let is_stray = paging.is_alone && (stop.is_whole && !paging.is_whole || is_late);
        let is_its = |held: &&Holding| (held.side, held.write.version) == (spot.0, spot.1);
        let here =
            || self.holdings.iter().filter(is_its).filter(|held| has(held.places.possible, spot.2));
        let makes_way = paging.is_alone && here().any(|held| held.write.text);
        if is_stray || makes_way || here().next().is_none() {
            self.air.pagings.remove(&spot);
        }
    }

    /// L3: an older ETWS warning that reaches a cell after a newer one is a reason to page that again.
    fn overtook(&mut self, (own, older): Key, places: Mask) {
        let is_hit = |&(side, version, place): &Spot| {
            side == own
                && places >> place & 1 == 1
                && version != older
                && self.was_asked_before(side, older, version)
        };
        for spot in Vec::from_iter(self.air.pagings.keys().copied().filter(is_hit)) {
            self.air.pagings.remove(&spot);
        }
    }

    /// Whether one version may have reached an LTE cell after another that is newer (L3).
    fn was_asked_before(&self, side: Side, one: Version, other: Version) -> bool {
        let asks = self.requests().map(|(_, request)| request.ask);
        let written = asks.filter(|ask| ask.side() == side).map(|ask| ask.label());
        let mut since = written.skip_while(|&label| label != ("write", Some(one)));
        since.any(|label| label == ("write", Some(other)))
    }

    /// Whether a reason to page again has come up while this paging was on its way.
    fn is_overtaken(&self, spot: Spot, decided: Duration) -> bool {
        let open = self.requests().filter(|(_, r)| r.is_awaited || r.at >= decided);
        let mut reasons = open.filter(|(_, r)| may_page_anew(&r.ask, spot));
        let own = self.askers(spot, decided).find(|held| held.write.primary);
        let is_own = |(index, _)| {
            own.is_some_and(|own| {
                (own.side, own.index, own.write.replaces) == (Side::Lte, index, None)
            })
        };
        self.last_reload >= Some(decided)
            || reasons.next().is_some_and(|first| !is_own(first))
            || reasons.next().is_some()
    }

    /// The writes of a version that were possibly wanted in a place at some moment since then.
    fn askers(
        &self,
        (side, version, place): Spot,
        since: Duration,
    ) -> impl Iterator<Item = Holding> {
        self.requests().filter_map(move |(index, request)| {
            let What::Write(write) = request.ask.what else { return None };
            let held = self.holdings.iter().find(|held| held.index == index);
            let is_wanted = held.is_some_and(|held| held.places.possible >> place & 1 == 1)
                || self.released.get(&(index, place)).is_some_and(|&until| since <= until);
            let (places, areas) = Default::default();
            let holding =
                Holding { index, side, write, at: request.at, places, areas, trailing: 0 };
            let is_alive = since.saturating_sub(self.slack) <= holding.expires();
            ((request.ask.side(), write.version) == (side, version) && is_wanted && is_alive)
                .then_some(holding)
        })
    }

    fn check_text(&self, spot: Spot, copy: &Broadcast, decided: Duration) -> Verdict {
        let (side, version, place) = spot;
        let mut askers: Vec<_> =
            self.askers(spot, decided).filter(|held| held.write.text).collect();
        ensure!(!askers.is_empty(), "principle 2: nobody wants {version} in {side:?} {place}");
        let is_in_5g = has(self.plan.nr.places(side), place);
        askers.retain(|held| {
            let has_period = match is_gsm(copy) {
                true => self.has_gsm_period(held, copy),
                false if is_in_5g => copy.interval() == held.asked_period(),
                false => copy.period == u32::from(held.write.edition.period),
            };
            copy.content == Some(held.write.edition.content()) && has_period
        });
        ensure!(!askers.is_empty(), "principle 4: {version} is changed in {side:?} {place}");
        let is_like_lte = has(self.plan.like_lte(side), place);
        let count =
            |held: &Holding| if is_in_5g { held.asked_count() } else { held.write.edition.count };
        let is_due = |held: &Holding| match count(held) {
            _ if is_gsm(copy) => self.has_gsm_count(held, copy, decided),
            0 => copy.count == if is_like_lte && version.0.is_etws() { u16::MAX } else { 0 },
            count => {
                let done =
                    decided.saturating_sub(held.at + self.slack).as_secs() / u64::from(copy.period);
                (1..=u64::from(count).saturating_sub(done).max(1)).contains(&copy.count.into())
            }
        };
        ensure!(
            askers.iter().any(is_due),
            "U20: {version} has count {} in {side:?} {place}",
            copy.count
        );
        // With nothing to put it in doubt, a copy that has run its course is not sent again.
        let last_request = self.requests().map(|(_, request)| request.at).max();
        let is_undisturbed =
            |&began: &Duration| self.last_fault.is_none() && last_request < Some(began);
        // A target that is still unconfirmed when the broadcast finishes is in doubt.
        let confirmed = self.air.last_confirmed.get(&(side, version)).filter(|_| is_like_lte);
        let is_in_doubt = confirmed
            .is_some_and(|&at| askers[0].finishes() <= at || decided <= askers[0].finishes());
        let is_rerun = askers.len() == 1
            && !is_in_doubt
            && self.air.finished.get(&spot).is_some_and(is_undisturbed);
        ensure!(!is_rerun, "U20: {version} runs again in {side:?} {place}");
        Ok(())
    }

    fn check_paging(
        &self,
        spot: Spot,
        copy: &Broadcast,
        decided: Duration,
        is_whole: bool,
    ) -> Verdict {
        let (side, version, place) = spot;
        let newest = self.askers(spot, decided).filter(|held| held.write.primary).last();
        let Some(newest) = newest else {
            return Err(format!("principle 2: nobody wants {version} paged in {side:?} {place}"));
        };
        let is_unchanged = (self.askers(spot, decided))
            .any(|held| held.write.primary && copy.primary == Some(held.write.edition.primary()));
        ensure!(is_unchanged, "principle 4: the primary of {version} is changed");
        let is_fresh = decided <= newest.at + TIMERS.primary_lifetime + self.slack;
        ensure!(is_fresh, "U20: {version} is too old to page in {side:?} {place}");
        let earlier = self.air.pagings.get(&spot).filter(|paging| {
            paging.is_whole == is_whole && !(paging.is_alone && copy.content.is_some())
        });
        let confirmed = earlier.and_then(|paging| paging.confirmed);
        let shaky = if side == Side::Umts { self.air.shaky } else { self.air.shaky_cells };
        let is_shaky = shaky >> place & 1 == 1;
        // Once the first write has expired, the same one again is a new warning.
        let is_remembered = decided + self.slack < self.course(&newest).at + SHORTEST_LIFE;
        // After a start on a wrong clock, a copy that has finished looks like one that was lost.
        // G3: a 2G copy has the nearest count, so it may finish half a period early.
        let early =
            Duration::from_secs(newest.write.edition.period.into()) * is_gsm(copy).into() / 2;
        let is_misjudged = (!has(self.plan.like_lte(side), place) || is_gsm(copy))
            && !self.slack.is_zero()
            && newest.finishes() <= decided + early;
        // A cell that two pools reach is a target in each, and each is owed its primary.
        let rows = self.plan.lte.iter().filter(|row| side == Side::Lte && has(row.cells(), place));
        let pools = mask(rows.map(|row| self.plan.pool_of_tracking_area[row.tracking_area]));
        // L7: an eNB that is listed as empty is owed the primary, and gets it only with its whole tracking
        // area. A cell there that still has the warning ignores that write, but not one that has another.
        let listed = self.air.last_empty.get(&(side, version));
        let is_hit_by_retry = earlier
            .is_some_and(|own| own.is_whole && own.is_displaced && listed >= Some(&own.sent));
        let is_excused =
            !is_remembered || is_shaky || is_misjudged || is_hit_by_retry || pools.count_ones() > 1;
        let is_repeat = confirmed.is_some_and(|(_, at)| at < decided) && !is_excused;
        ensure!(!is_repeat, "U12, L3: {version} is paged again in {side:?} {place}");
        Ok(())
    }
}
