//! The metrics that are counted as things happen. A scrape adds those that describe the present.

mod labels;

use std::time::{Duration, SystemTime};

use prometheus::core::Collector;
use prometheus::process_collector::ProcessCollector;
use prometheus::proto::MetricFamily;
use prometheus::{Gauge, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec};
use prometheus::{IntGaugeVec, Opts, Registry};

pub use labels::{Label, N50Fault};

use crate::codec::{cbsp, sabp, sbcap};
use crate::engine::{NO_ANSWER, NoticeKind};
use crate::model::{Direction, Entry, Procedure, Protocol, Stage};

/// The `cause` of what did not fail.
const SUCCESS: &str = "success";

/// Seconds: from a local disk's sync to `request_timeout`.
const BUCKETS: [f64; 16] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 2.5, 5.0, 10.0, 30.0,
];

/// Seconds. A step should take at most 2 ms, unless its request names a nation's areas.
const STEP_BUCKETS: [f64; 12] =
    [0.000_025, 0.000_1, 0.000_25, 0.000_5, 0.001, 0.002, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5];

/// Makes metrics and registers them under `cbgw_`.
#[derive(Default)]
pub struct Catalogue(Registry);

impl Catalogue {
    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.add(IntCounter::with_opts(opts(name, help)))
    }

    pub fn counters(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.add(IntCounterVec::new(opts(name, help), labels))
    }

    pub fn gauge(&self, name: &str, help: &str) -> Gauge {
        self.add(Gauge::with_opts(opts(name, help)))
    }

    pub fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> IntGaugeVec {
        self.add(IntGaugeVec::new(opts(name, help), labels))
    }

    pub fn gather(&self) -> Vec<MetricFamily> {
        self.0.gather()
    }

    fn histogram(&self, name: &str, help: &str, buckets: &[f64]) -> Histogram {
        self.add(Histogram::with_opts(
            HistogramOpts::from(opts(name, help)).buckets(buckets.into()),
        ))
    }

    fn histograms(&self, name: &str, help: &str, labels: &[&str]) -> HistogramVec {
        let opts = HistogramOpts::from(opts(name, help)).buckets(BUCKETS.into());
        self.add(HistogramVec::new(opts, labels))
    }

    fn add<C: Collector + Clone + 'static>(&self, metric: prometheus::Result<C>) -> C {
        let register = |metric: C| self.0.register(Box::new(metric.clone())).map(|()| metric);
        metric.and_then(register).expect("metric names are constant, valid and distinct")
    }
}

fn opts(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("cbgw")
}

pub struct Metrics {
    pub foreign_ppids: IntCounter,
    pub encode_failures: IntCounter,
    pub unsent_pdus: IntCounter,
    pub suppressed_lines: IntCounter,
    cbcs: Exchanges,
    nodes: Exchanges,
    expired: IntCounterVec,
    notices: IntCounterVec,
    rejected: IntCounterVec,
    n50_faults: IntCounterVec,
    commit_time: Histogram,
    step_time: Histogram,
    commit_failures: IntCounter,
    reloads: IntCounterVec,
    reload_ok: Gauge,
    reload_time: Gauge,
    doubtful_areas: Gauge,
    unchecked_areas: Gauge,
    verified_time: Gauge,
    catalogue: Catalogue,
}

/// Requests and their results on one side of the gateway.
struct Exchanges {
    requests: IntCounterVec,
    results: IntCounterVec,
    time: HistogramVec,
}

impl Exchanges {
    fn new(all: &Catalogue, prefix: &str, [requests, results, time]: [&str; 3]) -> Self {
        let labels = ["direction", "procedure", "cause"];
        Self {
            requests: all.counters(&format!("{prefix}requests_total"), requests, &labels[..2]),
            results: all.counters(&format!("{prefix}results_total"), results, &labels),
            time: all.histograms(&format!("{prefix}answer_duration_seconds"), time, &labels[..2]),
        }
    }

    /// SBc-AP has no queries.
    fn start_at_zero(&self, direction: Direction, protocol: Protocol, own_causes: &[&'static str]) {
        use Procedure::{LoadQuery, Reset, StatusQuery, Stop, Write};
        let (procedures, mut causes): (&[_], Vec<_>) = match protocol {
            Protocol::Sabp => (
                &[Write, Stop, Reset, StatusQuery, LoadQuery],
                sabp::Cause::ALL.iter().map(|cause| cause.name()).collect(),
            ),
            Protocol::Cbsp => (
                &[Write, Stop, Reset, StatusQuery],
                cbsp::Cause::ALL.iter().map(|cause| cause.name()).collect(),
            ),
            Protocol::Sbcap | Protocol::N50 => (
                &[Write, Stop, Reset],
                sbcap::Cause::ALL.iter().map(|cause| cause.name()).collect(),
            ),
        };
        causes.retain(|&cause| cause != sbcap::Cause::ACCEPTED.name());
        for procedure in procedures {
            let [direction, procedure] = [direction.label(), procedure.label()];
            self.requests.with_label_values(&[direction, procedure]);
            self.time.with_label_values(&[direction, procedure]);
            for cause in causes.iter().chain(own_causes) {
                self.results.with_label_values(&[direction, procedure, cause]);
            }
        }
    }

    fn request(&self, entry: &Entry) {
        self.requests.with_label_values(&[entry.direction.label(), entry.procedure.label()]).inc();
    }

    fn result(&self, entry: &Entry) {
        let cause = entry.cause.as_deref().unwrap_or(SUCCESS);
        let labels = [entry.direction.label(), entry.procedure.label(), cause];
        self.results.with_label_values(&labels).inc();
        if let Some(elapsed) = entry.elapsed.filter(|_| cause != NO_ANSWER) {
            self.time.with_label_values(&labels[..2]).observe(elapsed.as_secs_f64());
        }
    }
}

impl Default for Metrics {
    #[rustfmt::skip]
    fn default() -> Self {
        let all = Catalogue::default();
        all.gauges("build_info", "The version that runs.", &["version"])
            .with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        let metrics = Self {
            cbcs: Exchanges::new(&all, "", [
                "Requests from CBCs and operators.",
                "Answers to CBCs. A cause other than success is a refusal, whole or in part.",
                "From a CBC's request until its answer is decided.",
            ]),
            nodes: Exchanges::new(&all, "node_", [
                "Requests to RNCs, BSCs, MMEs and AMFs.",
                "Results from RNCs, BSCs, MMEs and AMFs: one for each cause in an answer.",
                "From a request to a node until its answer.",
            ]),
            expired: all.counters("warnings_expired_total",
                "Warnings that ran their course.", &["direction"]),
            notices: all.counters("notices_total",
                "Events that the interworking rules log and count.", &["kind"]),
            rejected: all.counters("rejected_connections_total",
                "Attempts to connect from addresses that are not in the settings.", &["protocol"]),
            n50_faults: all.counters("n50_faults_total",
                "Exchanges with AMFs that went wrong, other than refusals with a cause.", &["kind"]),
            foreign_ppids: all.counter("foreign_ppid_messages_total",
                "SCTP messages that were dropped for their payload protocol identifier."),
            encode_failures: all.counter("encode_failures_total",
                "PDUs that were not sent because they could not be encoded."),
            unsent_pdus: all.counter("unsent_pdus_total",
                "PDUs that were not sent because they were too long for their link."),
            suppressed_lines: all.counter("log_lines_suppressed_total",
                "Log lines past a peer's allowance."),
            commit_time: all.histogram("store_commit_duration_seconds",
                "How long commits take.", &BUCKETS),
            step_time: all.histogram("engine_step_duration_seconds",
                "How long the engine's steps take. Warnings wait meanwhile.", &STEP_BUCKETS),
            commit_failures: all.counter("store_commit_failures_total", "Commits that failed."),
            reloads: all.counters("config_reloads_total", "Reloads, dry runs aside.", &["result"]),
            reload_ok: all.gauge("config_last_reload_successful",
                "Whether the last reload was applied."),
            reload_time: all.gauge("config_last_reload_success_timestamp_seconds",
                "When the settings in use were loaded."),
            doubtful_areas: all.gauge("mapping_doubtful_areas",
                "Service areas that their RNC did not know or serve at the last verification."),
            unchecked_areas: all.gauge("mapping_unchecked_areas",
                "Service areas that their RNC did not answer for at the last verification."),
            verified_time: all.gauge("mapping_last_verification_timestamp_seconds",
                "When the last verification ended; 0 before the first."),
            catalogue: all,
        };
        metrics.start_at_zero();
        metrics
    }
}

impl Metrics {
    pub fn entry(&self, entry: &Entry) {
        match entry.stage {
            Stage::Requested => self.cbcs.request(entry),
            Stage::Answered => self.cbcs.result(entry),
            Stage::Sent => self.nodes.request(entry),
            Stage::Confirmed | Stage::Failed => self.nodes.result(entry),
            Stage::Pending | Stage::Ended | Stage::Counted => {}
            Stage::Expired => self.expired.with_label_values(&[entry.direction.label()]).inc(),
        }
    }

    pub fn notice(&self, kind: NoticeKind) {
        self.notices.with_label_values(&[kind.name()]).inc();
    }

    pub fn rejected(&self, protocol: Protocol) {
        self.rejected.with_label_values(&[protocol.label()]).inc();
    }

    pub fn n50_fault(&self, fault: N50Fault) {
        self.n50_faults.with_label_values(&[fault.label()]).inc();
    }

    pub fn committed(&self, took: Duration, ok: bool) {
        self.commit_time.observe(took.as_secs_f64());
        self.commit_failures.inc_by((!ok).into());
    }

    pub fn engine_step(&self, took: Duration) {
        self.step_time.observe(took.as_secs_f64());
    }

    pub fn reloaded(&self, ok: bool) {
        self.reloads.with_label_values(&[if ok { SUCCESS } else { "failure" }]).inc();
        self.loaded(ok);
    }

    pub fn verified(&self, doubtful_areas: usize, unchecked_areas: usize) {
        self.doubtful_areas.set(doubtful_areas as f64);
        self.unchecked_areas.set(unchecked_areas as f64);
        self.verified_time
            .set(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as f64);
    }

    pub fn gather(&self) -> Vec<MetricFamily> {
        [self.catalogue.gather(), ProcessCollector::for_self().collect()].concat()
    }

    fn loaded(&self, ok: bool) {
        self.reload_ok.set(u8::from(ok).into());
        if ok {
            self.reload_time
                .set(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64());
        }
    }

    fn start_at_zero(&self) {
        for (direction, of_cbcs, of_nodes) in [
            (Direction::ToUmts, Protocol::Sbcap, Protocol::Sabp),
            (Direction::ToLte, Protocol::Sabp, Protocol::Sbcap),
        ] {
            self.cbcs.start_at_zero(direction, of_cbcs, &[SUCCESS]);
            self.nodes.start_at_zero(direction, of_nodes, &[SUCCESS, NO_ANSWER]);
        }
        self.nodes.start_at_zero(Direction::ToGsm, Protocol::Cbsp, &[SUCCESS, NO_ANSWER]);
        self.nodes.start_at_zero(Direction::ToNr, Protocol::N50, &[SUCCESS, NO_ANSWER]);
        for fault in N50Fault::ALL {
            self.n50_faults.with_label_values(&[fault.label()]);
        }
        for direction in Direction::ALL {
            self.expired.with_label_values(&[direction.label()]);
        }
        for protocol in Protocol::ALL {
            self.rejected.with_label_values(&[protocol.label()]);
        }
        for kind in NoticeKind::ALL {
            self.notices.with_label_values(&[kind.name()]);
        }
        for result in [SUCCESS, "failure"] {
            self.reloads.with_label_values(&[result]);
        }
        self.loaded(true);
    }
}
