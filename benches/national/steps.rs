//! The longest step of the engine, which is the longest that it keeps an ETWS primary waiting.

use std::sync::Arc;
use std::time::Duration;

use cbgw::internals::codec::sbcap::{StopRequest, WarningArea, WriteRequest};
use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::{Engine, Event, Pdu};
use cbgw::internals::mapping::Mapping;
use cbgw::internals::model::{Direction, MessageId, Reference, Sai, Serial, Tai};
use cbgw::internals::sim::Warning;

use crate::Scale;
use crate::plan::{AREAS_PER_RNC, Plan, sorted};
use crate::restore::TRACKING_AREAS_EACH;
use crate::stepper::{self, Stepper, from_sabp_cbc, from_sbcap_cbc};
use crate::table::{Table, alone, median, time};
use crate::umts::{self, long_warning};

const LIMIT: Duration = Duration::from_millis(2);
const ROUNDS: usize = 5;
const BOTH_WAYS: [Direction; 2] = [Direction::ToUmts, Direction::ToLte];

/// The most items that a list of either protocol holds.
const LONGEST_LIST: usize = 65_535;

/// A kind of work, which returns its longest step.
type Work = (&'static str, fn(&mut Busy) -> Duration);

/// Stop-All comes last, since it ends the warnings toward UMTS.
const JUDGED: [Work; 7] = [
    ("national indications", Busy::indications),
    ("a reload", Busy::reload),
    ("a dry run", Busy::dry_run),
    ("a scrape", Busy::scrape),
    ("a list of the warnings", Busy::listing),
    ("a LOAD QUERY of the longest list", Busy::load_query),
    ("Stop-All", Busy::stop_all),
];

const APART: [Work; 5] = [
    ("a national write or stop that lists no area", Busy::request_for_everywhere),
    ("one that lists every tracking area", Busy::request_by_tais),
    ("one with the longest list of cells", Busy::request_by_cells),
    ("one with the longest list of service areas", Busy::request_by_service_areas),
    ("a commit of the whole state", Busy::whole_commit),
];

/// An engine with many warnings active in each direction.
struct Busy {
    stepper: Stepper,
    plan: Plan,
    tais: Vec<Tai>,
    areas: Vec<Sai>,
    warnings: usize,
    /// The mapping in force, and one in which a hundredth of the rows have other LTE areas.
    mappings: [Arc<Mapping>; 2],
}

fn national_warning() -> Warning {
    Warning { message_id: MessageId(4371), ..long_warning(0) }
}

fn with_moved_rows(plan: &Plan) -> Plan {
    let mut rows = plan.rows.clone();
    for index in (0..rows.len()).step_by(100) {
        let far = plan.rows[(index + 3 * AREAS_PER_RNC) % rows.len()];
        (rows[index].target, rows[index].pool) = (far.target, far.pool);
    }
    Plan { rows, rncs: plan.rncs }
}

impl Busy {
    fn new(scale: Scale) -> Self {
        let plan = Plan::new(scale.of(200) * AREAS_PER_RNC);
        let mappings = [stepper::mapping(&plan), stepper::mapping(&with_moved_rows(&plan))];
        let stepper = Stepper::start(plan.rncs, mappings[0].clone());
        let (tais, areas) = (plan.tais(), sorted(plan.rows.iter().map(|row| row.area)));
        let mut busy = Self { stepper, plan, tais, areas, warnings: scale.of(1000), mappings };
        busy.fill_lte();
        busy
    }

    /// Each warning has about 1,000 service areas, and they lie evenly over the country.
    fn fill_umts(&mut self) {
        for number in 0..self.warnings {
            let first = number * (self.tais.len() - TRACKING_AREAS_EACH) / self.warnings;
            let write =
                long_warning(number).sbcap_write(&self.tais[first..][..TRACKING_AREAS_EACH]);
            let write = WriteRequest { send_indication: false, ..write };
            self.request(from_sbcap_cbc(sbcap::Message::WriteRequest(write)));
        }
    }

    fn fill_lte(&mut self) {
        for number in 0..self.warnings {
            let areas = &self.areas[number * (self.areas.len() - 1000) / self.warnings..][..1000];
            let write = long_warning(number).sabp_write(areas);
            self.request(from_sabp_cbc(sabp::Message::WriteReplace(write)));
        }
    }

    /// Returns the step that takes the request in, and the longest of those that follow.
    fn request(&mut self, request: Event) -> [Duration; 2] {
        self.stepper.take_longest();
        self.stepper.handle(request);
        let own = self.stepper.take_longest();
        self.stepper.settle();
        assert!(self.stepper.to_nodes > 0, "the nodes get nothing");
        match self.stepper.to_cbcs[0].clone() {
            Pdu::Cbsp(_) | Pdu::N50(_) => unreachable!("no CBC speaks CBSP or N50"),
            Pdu::Sbcap(response) => drop(umts::acceptance(response)),
            Pdu::Sabp(
                sabp::Message::WriteReplaceOutcome(outcome) | sabp::Message::KillOutcome(outcome),
            ) => {
                assert!(outcome.failed.is_empty(), "areas fail");
            }
            Pdu::Sabp(other) => panic!("the CBC gets a {}", other.name()),
        }
        [own, self.stepper.take_longest()]
    }

    /// A write and its stop from the SBc-AP CBC, which ask for indications.
    fn national(&self, tais: &[Tai], area: Option<WarningArea>) -> [Event; 2] {
        let warning = national_warning();
        let write = WriteRequest { warning_area: area.clone(), ..warning.sbcap_write(tais) };
        let stop = StopRequest { warning_area: area, ..warning.sbcap_stop(tais) };
        [sbcap::Message::WriteRequest(write), sbcap::Message::StopRequest(stop)].map(from_sbcap_cbc)
    }

    fn indicated_cells(&self) -> usize {
        let cells = |pdu: &Pdu| match pdu {
            Pdu::Sbcap(sbcap::Message::WriteIndication(it)) => {
                it.areas.iter().flat_map(|a| a.cells()).count()
            }
            Pdu::Sbcap(sbcap::Message::StopIndication(it)) => {
                it.areas.iter().flat_map(|a| a.cells()).count()
            }
            _ => 0,
        };
        self.stepper.to_cbcs.iter().map(cells).sum()
    }

    /// Calls a listing from its first step to its last, and sums what `step` counts.
    fn walk(&mut self, step: impl Fn(&Engine, Reference) -> (usize, Option<Reference>)) -> usize {
        let (mut sum, mut next) = (0, Some(Reference::FIRST));
        while let Some(first) = next {
            let count;
            (count, next) = self.stepper.step(|engine| step(engine, first));
            sum += count;
        }
        sum
    }
}

/// The work that has a target.
impl Busy {
    /// All that follows a national write and its stop: the RNCs' answers, commits and indications.
    fn indications(&mut self) -> Duration {
        let [write, stop] = self.national(&[], None).map(|request| {
            let [_, following] = self.request(request);
            assert_eq!(self.indicated_cells(), self.areas.len());
            following
        });
        write.max(stop)
    }

    /// To the other mapping, and back.
    fn reload(&mut self) -> Duration {
        for mapping in self.mappings.iter().rev().cloned() {
            self.stepper.handle(Event::Reload { settings: self.stepper.settings.clone(), mapping });
            self.stepper.settle();
            assert!(self.stepper.to_nodes > 0, "the reload changes nothing");
        }
        self.stepper.take_longest()
    }

    fn dry_run(&mut self) -> Duration {
        let mapping = self.mappings[1].clone();
        let shifts = self.walk(|engine, first| {
            let (shifts, next) = engine.some_shifts(&mapping, first);
            (shifts.len(), next)
        });
        assert!(shifts > 0, "the dry run finds no change");
        self.stepper.take_longest()
    }

    fn scrape(&mut self) -> Duration {
        for direction in BOTH_WAYS {
            let active = self.walk(|engine, first| {
                let (gauges, next) = engine.some_gauges(direction, first);
                (gauges.active_warnings, next)
            });
            assert_eq!(active, self.warnings);
        }
        self.stepper.take_longest()
    }

    fn listing(&mut self) -> Duration {
        for direction in BOTH_WAYS {
            let listed = self.walk(|engine, first| {
                let (warnings, next) = engine.some_warnings(direction, (first, Reference::LAST));
                (warnings.len(), next)
            });
            assert_eq!(listed, self.warnings);
        }
        self.stepper.take_longest()
    }

    fn load_query(&mut self) -> Duration {
        let areas = Vec::from_iter(self.areas.iter().copied().take(LONGEST_LIST));
        self.stepper.handle(from_sabp_cbc(sabp::Message::LoadQuery(areas.clone())));
        self.stepper.settle();
        let [Pdu::Sabp(sabp::Message::LoadQueryOutcome(outcome))] = &self.stepper.to_cbcs[..]
        else {
            panic!("the LOAD QUERY is not answered");
        };
        assert_eq!(outcome.completed.len(), areas.len());
        self.stepper.take_longest()
    }

    fn stop_all(&mut self) -> Duration {
        let stop = StopRequest::new(MessageId(0), Serial(0));
        let stop = StopRequest { stop_all: true, send_indication: true, ..stop };
        let [own, following] = self.request(from_sbcap_cbc(sbcap::Message::StopRequest(stop)));
        assert_eq!(self.indicated_cells(), self.areas.len());
        assert_eq!(self.stepper.step(|engine| engine.gauges(Direction::ToUmts)).active_warnings, 0);
        own.max(following)
    }
}

/// The work that is measured apart.
impl Busy {
    fn longest_of(&mut self, requests: [Event; 2]) -> Duration {
        requests.into_iter().flat_map(|request| self.request(request)).max().unwrap()
    }

    fn request_for_everywhere(&mut self) -> Duration {
        self.longest_of(self.national(&[], None))
    }

    fn request_by_tais(&mut self) -> Duration {
        self.longest_of(self.national(&self.tais, None))
    }

    fn request_by_cells(&mut self) -> Duration {
        let mut cells = sorted(self.plan.rows.iter().map(|row| row.virtual_cell()));
        cells.truncate(LONGEST_LIST);
        self.longest_of(self.national(&[], Some(WarningArea::Cells(cells))))
    }

    fn request_by_service_areas(&mut self) -> Duration {
        let (warning, areas) =
            (national_warning(), &self.areas[..self.areas.len().min(LONGEST_LIST)]);
        let write = sabp::Message::WriteReplace(warning.sabp_write(areas));
        self.longest_of([write, sabp::Message::Kill(warning.in_areas(areas))].map(from_sabp_cbc))
    }

    fn whole_commit(&mut self) -> Duration {
        self.stepper.handle(Event::RewriteStore);
        self.stepper.settle();
        self.stepper.take_longest()
    }
}

pub fn run(scale: Scale, table: &mut Table) {
    let mut busy = Busy::new(scale);
    let mut times = vec![Vec::new(); APART.len() + JUDGED.len()];
    for _ in 0..ROUNDS {
        busy.fill_umts();
        for ((_, work), times) in APART.iter().chain(&JUDGED).zip(&mut times) {
            busy.stepper.take_longest();
            times.push(work(&mut busy));
        }
    }
    let mut medians = times.iter().map(|times| median(times));
    for ((work, _), longest) in APART.into_iter().zip(&mut medians) {
        table.further.note(alone(&format!("Longest step for {work}"), time(longest)));
    }
    for ((work, _), longest) in JUDGED.into_iter().zip(medians) {
        let work = format!("Longest step amid {} warnings: {work}", busy.warnings);
        table.main.judge(alone(&work, time(longest)), "at most 2 ms", longest <= LIMIT);
    }
}
