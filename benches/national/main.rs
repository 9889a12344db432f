//! The gateway at national scale, measured from outside. `docs/performance.md` gives the method.
//!
//! `cargo bench --bench national [-- NAME...]` runs the named benchmarks, or all.
//! `cargo test --bench national` runs them on a small network, which only shows that they work.

mod codec;
mod etws;
mod fan_out;
mod gateway;
mod links;
mod mapping;
mod pairs;
mod plan;
mod replay;
mod restore;
mod reverse;
mod table;
mod umts;

use table::Table;

const NAMES: [&str; 9] =
    ["fan-out", "tenfold", "reverse", "etws", "pairs", "mapping", "codec", "restore", "postgres"];

/// What the sizes, and the lengths of the runs, are divided by.
#[derive(Clone, Copy)]
struct Scale(usize);

impl Scale {
    fn of(self, full: usize) -> usize {
        (full / self.0).max(3)
    }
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
    if names.is_empty() {
        names = NAMES.map(String::from).into();
    }
    let mut table = Table::default();
    for name in names {
        eprintln!("measuring {name}");
        match &*name {
            "fan-out" => fan_out::national(scale, &mut table).await,
            "tenfold" => fan_out::tenfold(scale, &mut table).await,
            "reverse" => reverse::run(scale, &mut table).await,
            "etws" => etws::run(scale, &mut table).await,
            "pairs" => pairs::run(scale, &mut table).await,
            "mapping" => mapping::run(scale, &mut table),
            "codec" => codec::run(&mut table),
            "restore" => restore::run(scale, &mut table).await,
            "postgres" => fan_out::postgres(scale, &mut table).await,
            _ => panic!("there is no benchmark {name}, only {}", NAMES.join(", ")),
        }
    }
    table.print();
}
