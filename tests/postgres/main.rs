//! The store on a real PostgreSQL. Needs Debian's `postgresql` and `openssl`.

mod connecting;
#[path = "../suite/store/contract.rs"]
mod contract;
mod faults;
mod indexes;
mod lease;
mod migrate;
mod relay;
#[path = "../suite/store/samples.rs"]
mod samples;
#[allow(dead_code, reason = "the cluster tests use the rest")]
mod server;
mod servers;
mod versions;

use std::path::Path;
use std::time::{Duration, Instant};

use cbgw::internals::store::{Cluster, Postgres, Server};

use self::server::Database;

/// A term that does not end during a test.
const LONG: Duration = Duration::from_secs(3600);
const PATIENCE: Duration = Duration::from_secs(60);

/// Where the tests of `contract` keep their store.
struct Place(Database);

impl Place {
    fn new() -> Self {
        Self(Database::start())
    }

    fn open(&self) -> Postgres {
        node(&self.0, "a").acquire(Duration::ZERO).unwrap().unwrap()
    }
}

fn server(url: &str) -> Server {
    let mut server = Server::new(url, None, Path::new("")).unwrap();
    server.timeout = PATIENCE;
    server
}

fn node(database: &Database, name: &str) -> Cluster {
    Cluster::new(&server(&database.url()), name)
}

#[track_caller]
fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}
