//! The real binary, seen from outside: its files, its processes, its metrics and its peers.

// Each test target uses a part of this.
#![allow(dead_code, unused_imports)]

mod gateway;
mod network;
mod process;
mod site;
pub mod tls;
pub mod tour;

use std::fmt::Debug;
use std::time::{Duration, Instant};

pub use gateway::Gateway;
pub use network::*;
pub use process::Process;
pub use site::{CERTIFICATE, KEY, MAPPING, SETTINGS, Site, TOKEN};

/// How long anything may take on a machine that is busy with other work.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// `CBGW_BINARY` names another one to test, such as a release in which a test must find its fault.
pub fn binary() -> String {
    std::env::var("CBGW_BINARY").unwrap_or_else(|_| env!("CARGO_BIN_EXE_cbgw").into())
}

/// Looks until `look` succeeds. If it never does, its last complaint fails the test.
pub async fn eventually<T>(mut look: impl AsyncFnMut() -> Result<T, String>) -> T {
    let (began, mut pause) = (Instant::now(), Duration::from_millis(5));
    loop {
        match look().await {
            Ok(found) => return found,
            Err(complaint) => assert!(began.elapsed() < PATIENCE, "{complaint}"),
        }
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_millis(100));
    }
}

/// `assert_eq!` for [`eventually`].
pub fn same<T: PartialEq + Debug>(what: &str, found: T, wanted: T) -> Result<(), String> {
    if found == wanted { Ok(()) } else { Err(format!("{what}: {found:?}, not {wanted:?}")) }
}
