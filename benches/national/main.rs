//! The gateway at national scale, measured from outside. `docs/operators/reference/performance.md` gives the method.
//!
//! `cargo bench --bench national [-- NAME...]` runs the named benchmarks, or all. A name such as
//! `pieces` also stands for those that begin with it and a hyphen.
//! `cargo test --bench national` runs them on a small network, which only shows that they work.

mod amfs;
mod codec;
mod dcsctp;
mod etws;
mod fan_out;
mod gateway;
mod gsm;
mod history;
mod links;
mod mapping;
mod nr;
mod page;
mod pairs;
mod pieces;
mod plan;
#[allow(dead_code, reason = "the PostgreSQL tests use the rest")]
#[path = "../../tests/postgres/server.rs"]
mod postgres;
mod replay;
mod restore;
mod reverse;
mod stepper;
mod steps;
#[path = "../../tests/support/mod.rs"]
mod support;
mod table;
mod umts;

use pieces::Piece;
use table::Table;

/// That of the gateway, for the benchmarks that run its code in this process.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const NAMES: &[&str] = &[
    "fan-out",
    "tenfold",
    "gsm",
    "nr",
    "generations",
    "reverse",
    "etws",
    "etws-dcsctp",
    "pairs",
    "pairs-single",
    "pieces-tai",
    "pieces-enb",
    "pieces-cell",
    "pieces-area",
    "pieces-to-cell",
    "pieces-to-tai",
    "steps",
    "mapping",
    "codec",
    "restore",
    "history",
    "history-postgres",
    "page-report",
    "page-map",
    "page-fan-out",
    "page-etws",
    "postgres",
];

/// What the sizes, and the lengths of the runs, are divided by.
#[derive(Clone, Copy)]
struct Scale(usize);

impl Scale {
    fn of(self, full: usize) -> usize {
        (full / self.0).max(3)
    }
}

/// The benchmarks that these arguments name, or all if there are none.
fn chosen(arguments: &[String]) -> Vec<&'static str> {
    let names = |argument: &String, name: &str| {
        name == argument || name.starts_with(&format!("{argument}-"))
    };
    for argument in arguments {
        let exists = NAMES.iter().any(|name| names(argument, name));
        assert!(exists, "there is no benchmark {argument}, only {}", NAMES.join(", "));
    }
    let is_chosen = |name: &&str| {
        arguments.is_empty() || arguments.iter().any(|argument| names(argument, name))
    };
    NAMES.iter().copied().filter(is_chosen).collect()
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    rlimit::increase_nofile_limit(u64::MAX).unwrap();
    let mut names: Vec<_> = std::env::args().skip(1).collect();
    if names == [replay::COMMAND] {
        return replay::serve().await;
    }
    // Only `cargo bench` passes this flag.
    let scale = Scale(if names.iter().any(|name| name == "--bench") { 1 } else { 50 });
    names.retain(|name| !name.starts_with('-'));
    let mut table = Table::default();
    for name in chosen(&names) {
        eprintln!("measuring {name}");
        match name {
            "fan-out" => fan_out::national(scale, &mut table).await,
            "tenfold" => fan_out::tenfold(scale, &mut table).await,
            "gsm" => fan_out::two_generations(scale, &mut table).await,
            "nr" => nr::alone_in_5g(scale, &mut table).await,
            "generations" => nr::three_generations(scale, &mut table).await,
            "reverse" => reverse::run(scale, &mut table).await,
            "etws" => etws::run(scale, &mut table).await,
            "etws-dcsctp" => dcsctp::run(scale, &mut table).await,
            "pairs" => pairs::run(scale, &mut table).await,
            "pairs-single" => pairs::one_at_a_time(scale, &mut table).await,
            "pieces-tai" => pieces::run(Piece::TrackingArea, scale, &mut table).await,
            "pieces-enb" => pieces::run(Piece::Enb, scale, &mut table).await,
            "pieces-cell" => pieces::run(Piece::RealCell, scale, &mut table).await,
            "pieces-area" => pieces::run(Piece::VirtualCell, scale, &mut table).await,
            "pieces-to-cell" => pieces::run(Piece::AreaOfCell, scale, &mut table).await,
            "pieces-to-tai" => pieces::run(Piece::AreaOfTrackingArea, scale, &mut table).await,
            "steps" => steps::run(scale, &mut table),
            "mapping" => mapping::run(scale, &mut table),
            "codec" => codec::run(&mut table),
            "restore" => restore::run(scale, &mut table).await,
            "history" => history::sqlite(scale, &mut table),
            "history-postgres" => history::postgres(scale, &mut table),
            "page-report" => page::report(scale, &mut table).await,
            "page-map" => page::first_picture(scale, &mut table).await,
            "page-fan-out" => fan_out::with_a_page_open(scale, &mut table).await,
            "page-etws" => etws::with_a_page_open(scale, &mut table).await,
            "postgres" => fan_out::postgres(scale, &mut table).await,
            _ => unreachable!("{name} is listed, and not run"),
        }
    }
    table.print();
}
