//! What operators see of the orders and the ledgers. Each question is answered in short steps, so
//! that events can pass between them.

use std::collections::BTreeMap;

use super::Engine;
use super::core::{Book, NodeKind, Warning, direction_of};
use super::status::{AreaState, Coverage, Gauges, Missing, Refused, Shift, WarningStatus};
use crate::mapping::Mapping;
use crate::model::{
    Content, Direction, MessageId, PeerName, Protocol, Reference, Serial, Set, Version, cause,
};

/// How many references one step looks at, at most.
const STEP: usize = 64;
/// How many different texts of one version are listed. The report has them all.
const MAX_TEXTS: usize = 16;

impl Engine {
    /// One step of listing the warnings from the first to the last of `references`. Also returns the
    /// first reference of the next step.
    pub fn some_warnings(
        &self,
        direction: Direction,
        references: (Reference, Reference),
    ) -> (Vec<WarningStatus>, Option<Reference>) {
        let (Some(kind), mut warnings) = (self.kind(direction), Vec::new()) else {
            return (Vec::new(), None);
        };
        let next = self.step(references, |reference| {
            let (book, findings) =
                (self.core.orders().book(reference), kind.findings(&self.cx, reference));
            let mut versions: BTreeMap<_, _> =
                versions(kind, reference, book).map(|own| (own, Coverage::default())).collect();
            for own in &findings {
                count(versions.entry(own.version).or_default(), own.state, own.areas.count());
            }
            for (&version, coverage) in &mut versions {
                self.unserved(direction, version)
                    .for_each(|own| count(coverage, own.state, own.areas.count()));
            }
            versions.retain(|&version, coverage| {
                *coverage != Coverage::default() || self.is_listed_nowhere_else(direction, version)
            });
            warnings.extend(
                versions
                    .into_iter()
                    .map(|(version, coverage)| self.status(kind, book, version, coverage)),
            );
            16 * findings.len()
        });
        (warnings, next)
    }

    /// The areas that a warning misses or has not left.
    pub fn missing(
        &self,
        direction: Direction,
        message_id: MessageId,
        serial: Serial,
    ) -> Vec<Missing> {
        self.grouped(direction, Version { message_id, serial }, |state| {
            state != AreaState::Confirmed
        })
    }

    /// All areas of a warning, the confirmed ones too.
    pub fn areas(
        &self,
        direction: Direction,
        message_id: MessageId,
        serial: Serial,
    ) -> Vec<Missing> {
        self.grouped(direction, Version { message_id, serial }, |_| true)
    }

    /// The warnings that were refused in all their areas.
    pub fn refusals(&self) -> Vec<Refused> {
        self.core.refusals(&self.cx).collect()
    }

    /// The nodes that are owed a RESET, each with the number of its areas.
    pub fn owed_resets(&self) -> Vec<(PeerName, usize)> {
        self.core.kinds().flat_map(|kind| kind.owed_resets()).collect()
    }

    /// One step of counting, from the reference `first` on. The caller sums the steps, and begins
    /// with [`Reference::FIRST`]. Also returns the first reference of the next step.
    pub fn some_gauges(
        &self,
        direction: Direction,
        first: Reference,
    ) -> (Gauges, Option<Reference>) {
        let (warnings, next) = self.some_warnings(direction, (first, Reference::LAST));
        let fronts = self.fronts.iter().filter(|front| {
            first == Reference::FIRST && direction_of(front.protocol()) == direction
        });
        let kind = self.kind(direction).filter(|_| first == Reference::FIRST);
        let is_its = |own: &Refused| own.direction == direction;
        let gauges = Gauges {
            refused_warnings: kind
                .map_or(0, |_| self.core.refusals(&self.cx).filter(is_its).count()),
            resets_owed: kind
                .iter()
                .flat_map(|kind| kind.owed_resets())
                .map(|(_, areas)| areas)
                .sum(),
            active_warnings: warnings.iter().filter(|warning| warning.active).count(),
            stale_warnings: warnings.iter().filter(|warning| warning.stale).count(),
            coverage: warnings
                .iter()
                .fold(Coverage::default(), |sum, warning| sum + warning.coverage),
            areas_out_of_service: fronts
                .map(|front| front.areas_out_of_service(&self.cx, &self.core))
                .sum(),
        };
        (gauges, next)
    }

    /// One step of working out what a reload with this mapping would change on air. The caller
    /// begins with [`Reference::FIRST`]. Also returns the first reference of the next step.
    pub fn some_shifts(
        &self,
        mapping: &Mapping,
        first: Reference,
    ) -> (Vec<Shift>, Option<Reference>) {
        let mut shifts = Vec::new();
        let next = self.step((first, Reference::LAST), |reference| {
            let book = self.core.orders().book(reference);
            let [before, after] = [&*self.cx.mapping, mapping].map(|mapping| {
                let mut book = book.clone();
                book.replay(mapping);
                book
            });
            for kind in self.core.kinds() {
                for version in versions(kind, reference, book) {
                    let [from, to] = [&before, &after]
                        .map(|book| book.all_held(|_, own| own.version == version));
                    let [gained, lost] = kind.shift((&self.cx.mapping, &from), (mapping, &to));
                    let (direction, Version { message_id, serial }) = (kind.direction(), version);
                    shifts.extend((gained.count() + lost.count() > 0).then_some(Shift {
                        direction,
                        message_id,
                        serial,
                        gained,
                        lost,
                    }));
                }
            }
            book.size()
        });
        (shifts, next)
    }

    /// A version with no area in a direction is listed there only if no node has one, and the history
    /// files its request there.
    fn is_listed_nowhere_else(&self, direction: Direction, version: Version) -> bool {
        let (reference, cx) = (version.reference(), &self.cx);
        let mut filed = [Protocol::Sbcap, Protocol::Sabp].into_iter();
        filed.find(|&own| direction_of(own) == direction).is_some_and(|protocol| {
            let kinds = self.core.kinds().filter(|kind| kind.takes_from(protocol));
            kinds.flat_map(|kind| kind.findings(cx, reference)).all(|own| own.version != version)
        })
    }

    fn grouped(
        &self,
        direction: Direction,
        version: Version,
        is_wanted: impl Fn(AreaState) -> bool,
    ) -> Vec<Missing> {
        let findings =
            self.kind(direction).map(|kind| kind.findings(&self.cx, version.reference()));
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for own in findings
            .into_iter()
            .flatten()
            .filter(|own| own.version == version && is_wanted(own.state))
        {
            groups.entry((own.node, own.state, own.reason)).or_default().push(own.areas);
        }
        let at_nodes = groups.into_iter().map(|((node, state, reason), areas)| Missing {
            node,
            state,
            reason: reason.into(),
            areas: areas.into_iter().sum(),
        });
        at_nodes.chain(self.unserved(direction, version)).collect()
    }

    /// What the CBC asked for and no node is asked for. It counts where the history files the request.
    fn unserved(&self, direction: Direction, version: Version) -> impl Iterator<Item = Missing> {
        let protocols = [Protocol::Sbcap, Protocol::Sabp]
            .into_iter()
            .filter(move |&own| direction_of(own) == direction);
        protocols.flat_map(move |own| self.core.unserved(&self.cx, (own, version))).map(
            |(reason, areas)| {
                let state = if reason == cause::NOT_MAPPED {
                    AreaState::Unknown
                } else {
                    AreaState::Failed
                };
                Missing { node: "".into(), state, reason, areas }
            },
        )
    }

    /// Each text of these warnings with the number of its service areas, if there is more than one.
    fn texts(&self, book: &Book, is_its: impl Fn(&Warning) -> bool) -> Vec<(Content, usize)> {
        let mut texts = Vec::new();
        let all = book.orders().map(|(_, order)| &order.warning).filter(|own| is_its(own));
        for content in all.filter_map(|own| Some(&own.text.as_ref()?.content)) {
            if texts.len() < MAX_TEXTS && !texts.contains(&content) {
                texts.push(content);
            }
        }
        let with_areas = |&content: &&Content| {
            let has_it =
                |own: &Warning| own.text.as_ref().is_some_and(|own| own.content == *content);
            let rows = book.all_held(|_, own| is_its(own) && has_it(own));
            (content.clone(), self.cx.mapping.count_areas(&rows))
        };
        texts.iter().filter(|_| texts.len() > 1).map(with_areas).collect()
    }

    fn kind(&self, direction: Direction) -> Option<&dyn NodeKind> {
        self.core.kinds().find(|kind| kind.direction() == direction)
    }

    /// Visits references until the work that `visit` returns has spent one budget. Returns the next.
    fn step(
        &self,
        (first, last): (Reference, Reference),
        mut visit: impl FnMut(Reference) -> usize,
    ) -> Option<Reference> {
        let at_nodes =
            self.core.kinds().flat_map(|kind| distinct(kind.references(first)).take(STEP + 1));
        let references: Set<_> =
            self.core.orders().references(first).take(STEP + 1).chain(at_nodes).collect();
        let mut budget = self.cx.budget();
        for (index, &reference) in references.iter().take_while(|&&own| own <= last).enumerate() {
            if budget.is_spent() || index == STEP {
                return Some(reference);
            }
            budget.spend(visit(reference));
        }
        None
    }

    fn status(
        &self,
        kind: &dyn NodeKind,
        book: &Book,
        version: Version,
        coverage: Coverage,
    ) -> WarningStatus {
        let is_its =
            |warning: &&Warning| warning.version == version && kind.takes_from(warning.protocol);
        let warnings = || book.orders().map(|(_, order)| &order.warning).filter(is_its);
        let text = warnings()
            .find_map(|warning| Some((&warning.text.as_ref()?.content, kind.timing(warning)?)));
        let expiries: Option<Vec<_>> =
            warnings().map(|warning| warning.expires(&self.cx.settings.timers)).collect();
        let (first, (period, count)) =
            (warnings().next(), text.map(|(_, timing)| timing).unwrap_or_default());
        WarningStatus {
            direction: kind.direction(),
            message_id: version.message_id,
            serial: version.serial,
            active: first.is_some(),
            stale: warnings().any(|warning| warning.is_stale),
            cbc: first.map(|warning| warning.cbc.clone()),
            since: first.and_then(|warning| self.cx.wall_at(warning.started)),
            until: expiries.and_then(|times| self.cx.wall_at(times.into_iter().max()?)),
            content: text.map(|(content, _)| content.clone()),
            texts: self.texts(book, |own| is_its(&own)),
            coordinates: warnings().find_map(|warning| warning.coordinates.clone()),
            warning_type: warnings()
                .find_map(|warning| Some(warning.primary.as_ref()?.warning_type)),
            period,
            count,
            coverage,
        }
    }
}

/// The whole answers, for tests.
#[cfg(feature = "internals")]
impl Engine {
    pub fn warnings(&self) -> Vec<WarningStatus> {
        let of = |direction| {
            all_steps(move |first| self.some_warnings(direction, (first, Reference::LAST)))
        };
        self.core.kinds().flat_map(|kind| of(kind.direction())).flatten().collect()
    }

    pub fn gauges(&self, direction: Direction) -> Gauges {
        all_steps(|first| self.some_gauges(direction, first))
            .fold(Gauges::default(), |sum, own| sum + own)
    }

    pub fn preview(&self, mapping: &Mapping) -> Vec<Shift> {
        all_steps(|first| self.some_shifts(mapping, first)).flatten().collect()
    }
}

#[cfg(feature = "internals")]
fn all_steps<T>(step: impl Fn(Reference) -> (T, Option<Reference>)) -> impl Iterator<Item = T> {
    let first = step(Reference::FIRST);
    std::iter::successors(Some(first), move |(_, next)| next.map(&step)).map(|(part, _)| part)
}

/// The versions in a book that a kind of node may get.
fn versions(
    kind: &dyn NodeKind,
    reference: Reference,
    book: &Book,
) -> impl Iterator<Item = Version> {
    let protocols =
        [Protocol::Sbcap, Protocol::Sabp].into_iter().filter(|&own| kind.takes_from(own));
    protocols
        .flat_map(|protocol| book.serials(protocol))
        .map(move |serial| reference.version(serial))
}

fn distinct(references: impl Iterator<Item = Reference>) -> impl Iterator<Item = Reference> {
    let mut last = None;
    references.filter(move |&reference| last.replace(reference) != Some(reference))
}

fn count(coverage: &mut Coverage, state: AreaState, areas: usize) {
    *match state {
        AreaState::Confirmed => &mut coverage.confirmed,
        AreaState::Pending => &mut coverage.pending,
        AreaState::Failed => &mut coverage.failed,
        AreaState::Stopping => &mut coverage.stopping,
        AreaState::Unknown => &mut coverage.unknown,
    } += areas;
}
