//! Looks up the names of databases and AMFs, beside the calls to them.
//!
//! The C library waits 5 s for each silent name server, which is longer than any call may take. So
//! a look-up runs to its end on a thread of its own, and a call uses the last addresses found.

use std::collections::HashMap;
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

/// How long a call waits for newer addresses than those that it has.
const REFRESH: Duration = Duration::from_millis(100);

/// The addresses, or why there are none.
pub type Answer = Result<Vec<IpAddr>, String>;

#[derive(Clone, Default)]
pub struct Names(Arc<Mutex<HashMap<String, watch::Sender<LookUp>>>>);

#[derive(Default)]
struct LookUp {
    is_running: bool,
    answer: Option<Answer>,
}

impl Names {
    /// Starts a look-up at once, unless one is running. The result is `None` if not even the first
    /// has ended by the deadline.
    pub fn look_up(&self, name: &str, deadline: Instant) -> impl Future<Output = Option<Answer>> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let state = all.entry(name.to_owned()).or_default();
        let is_new =
            state.send_if_modified(|state| !std::mem::replace(&mut state.is_running, true));
        if is_new {
            start(name.to_owned(), state.clone());
        }
        let mut state = state.subscribe();
        let limit = match state.borrow().answer {
            None => deadline,
            Some(_) if is_new => deadline.min(Instant::now() + REFRESH),
            Some(_) => Instant::now(),
        };
        async move {
            let _ = timeout_at(limit, state.wait_for(|state| !state.is_running)).await;
            state.borrow().answer.clone()
        }
    }
}

fn start(name: String, state: watch::Sender<LookUp>) {
    let on_failure = state.clone();
    let thread = std::thread::Builder::new().name("look-up".into()).spawn(move || {
        let found = (name.as_str(), 0).to_socket_addrs().map_err(|error| error.to_string());
        let answer = found.map(|found| found.map(|address| address.ip()).collect());
        state.send_modify(|state| state.finish(answer));
    });
    if let Err(error) = thread {
        on_failure
            .send_modify(|state| state.finish(Err(format!("cannot start a thread: {error}"))));
    }
}

impl LookUp {
    /// A host has hardly moved just because the name servers are away.
    fn finish(&mut self, answer: Answer) {
        self.is_running = false;
        if answer.is_ok() || !matches!(self.answer, Some(Ok(_))) {
            self.answer = Some(answer);
        }
    }
}
