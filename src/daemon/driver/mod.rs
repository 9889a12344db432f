//! The engine's thread: it feeds the engine and carries out its actions. It waits for nothing but
//! the inbox.

mod event_log;
pub mod inbox;
mod own_history;
mod start;
pub mod watchdog;

use std::io;
use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc as sync_mpsc};
use std::time::{Duration, Instant, SystemTime};

use rustc_hash::FxHashMap;
use tokio::sync::mpsc;

pub use self::start::Origin;

use self::event_log::EventLog;
use self::inbox::{Commit, Input};
use self::own_history::OwnHistory;
use self::watchdog::{FEED_INTERVAL, Watchdog};
use super::activation::{Context, FENCE_POLL};
use super::lock;
use super::network::queue::{Budget, Queue, Queued, Shutdown};
use crate::codec::{cbsp, sabp, sbcap};
use crate::engine::{Action, Engine, Event, LinkId, Now, Pdu, Stored};
use crate::model::{Batch, PeerName, Record};

/// Inputs that are already waiting are handled together, so that they share a commit. The actions
/// of the first wait at most this long for the others.
const GATHER: Duration = Duration::from_micros(200);

/// While the engine has work due, waiting inputs go first for this long. Then it gets one tick, so
/// that a flood of inputs cannot keep its long work from ending.
const INPUTS_FIRST: Duration = Duration::from_millis(2);

/// Writers are woken after this many PDUs, so that those for one link share a system call.
const PDUS_PER_WAKE: usize = 32;

/// What the engine wants of the network.
pub enum NetworkRequest {
    ConnectToReport(PeerName),
    RetiringChanged,
}

struct Driver {
    engine: Engine,
    epoch: Instant,
    context: Arc<Context>,
    links: FxHashMap<LinkId, Arc<Queue>>,
    commits: sync_mpsc::Sender<Batch>,
    committing: bool,
    budget: Budget,
    /// The queues whose writers have not been woken yet, once for each PDU.
    unwoken: Vec<Arc<Queue>>,
    requests: mpsc::UnboundedSender<NetworkRequest>,
    event_log: EventLog,
    own_history: OwnHistory,
    watchdog: Watchdog,
}

/// Runs until the inbox is closed, then makes the last commit and closes the links.
pub fn spawn(
    context: Arc<Context>,
    origin: Origin,
    commits: sync_mpsc::Sender<Batch>,
) -> io::Result<mpsc::UnboundedReceiver<NetworkRequest>> {
    let (requests, to_run) = mpsc::unbounded_channel();
    let watchdog = Watchdog::start(&context.handle)?;
    std::thread::Builder::new().name("engine".into()).spawn(move || {
        let _alarm = PanicAlarm(context.clone());
        let (epoch, store_monitor) = (Instant::now(), context.store_monitor.clone());
        let (engine, actions) = start::start(&context.handle, origin, &store_monitor, now(epoch));
        let (event_log, links) =
            (EventLog::new(context.handle.clone(), store_monitor), FxHashMap::default());
        let budget = Budget { limit: context.handle.config().limits.max_queued_bytes, turn: 1 };
        Driver {
            engine,
            epoch,
            context,
            links,
            commits,
            committing: false,
            budget,
            unwoken: Vec::new(),
            requests,
            event_log,
            own_history: OwnHistory::default(),
            watchdog,
        }
        .run(actions);
    })?;
    Ok(to_run)
}

/// Marks the gateway as failed if its thread panics. A gateway that has lost its engine or its
/// store must not look alive.
pub struct PanicAlarm(pub Arc<Context>);

impl Drop for PanicAlarm {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.inbox.close();
            self.0.handle.0.engine_failed.send_replace(true);
        }
    }
}

fn now(epoch: Instant) -> Now {
    Now { monotonic: epoch.elapsed(), wall: SystemTime::now() }
}

impl Driver {
    fn run(mut self, first_actions: Vec<Action>) {
        first_actions.into_iter().for_each(|action| self.carry_out(action));
        while !self.context.inbox.is_closed() {
            self.watchdog.feed();
            self.act();
            if self.deadline() <= Instant::now() {
                self.take_waiting();
                self.handle(Event::Tick);
                self.act();
            }
            if let Some(input) = self.next_input() {
                self.gather(input);
            }
        }
        self.finish();
    }

    /// While the engine does long work in slices, this is the present.
    fn deadline(&self) -> Instant {
        self.epoch + self.engine.next_deadline()
    }

    fn take_waiting(&mut self) {
        let began = Instant::now();
        while began.elapsed() < INPUTS_FIRST
            && let Some(input) = self.context.inbox.try_pop()
        {
            self.gather(input);
            self.act();
        }
    }

    /// A gap between inputs goes to an action that could wait, or else to the log. The thread
    /// sleeps only when neither is left.
    fn next_input(&mut self) -> Option<Input> {
        if let Some(input) = self.context.inbox.try_pop() {
            return Some(input);
        }
        let began = Instant::now();
        if let Some(action) = self.engine.poll_action() {
            self.carry_out(action);
            self.end_step(began);
        } else if self.event_log.has_lines() {
            self.event_log.write_some();
        } else {
            return self.context.inbox.pop_by(self.deadline().min(began + FEED_INTERVAL));
        }
        None
    }

    fn gather(&mut self, first: Input) {
        let began = Instant::now();
        self.take(first);
        while began.elapsed() < GATHER
            && let Some(input) = self.context.inbox.try_pop()
        {
            self.take(input);
        }
    }

    fn take(&mut self, input: Input) {
        match input {
            Input::Link { event, queue, credit } => {
                self.link_event(event, queue);
                drop(credit);
            }
            Input::Committed(commit) => self.committed(commit),
            Input::History(entry) => {
                self.own_history.push(entry);
                self.engine.flush();
            }
            Input::Call(work) => {
                // What is ready to be sent does not wait for an operator's question.
                self.act();
                if let Some(now) = self.await_clearance() {
                    work(&mut self.engine, now);
                    self.end_step(self.epoch + now.monotonic);
                }
            }
        }
    }

    /// No action is taken between a link's coming up and its limit.
    fn link_event(&mut self, event: Event, queue: Option<Arc<Queue>>) {
        let mut limit = None;
        match (&event, queue) {
            (&Event::Up { link, .. }, Some(queue)) => {
                limit = queue.pdu_limit.map(|octets| Event::PduLimit { link, octets });
                self.links.insert(link, queue);
            }
            (Event::Down(link), _) => drop(self.links.remove(link)),
            _ => {}
        }
        self.handle(event);
        if let Some(limit) = limit {
            self.handle(limit);
        }
    }

    fn committed(&mut self, commit: Commit) {
        self.committing = false;
        let ok = commit == Commit::Durable;
        self.own_history.committed(ok);
        match commit {
            Commit::Found(records) if !self.context.has_heard_a_cbc() => {
                return self.start_again(records);
            }
            Commit::Damaged => self.handle(Event::RewriteStore),
            _ => {}
        }
        self.handle(Event::Committed { ok });
    }

    /// The engine has nothing of its own yet. The new one learns of each link when it comes up again.
    fn start_again(&mut self, records: Vec<Record>) {
        tracing::warn!("the store has opened at last; starting again with its warnings");
        for (link, queue) in self.links.drain() {
            queue.end(link, Shutdown::Abort("the engine starts again"));
        }
        let Context { handle, store_monitor, .. } = &*self.context;
        let stored = Stored::Records(records);
        let origin = Origin { stored, is_incomplete: false, predecessor: None };
        let (engine, actions) = start::start(handle, origin, store_monitor, now(self.epoch));
        self.engine = engine;
        self.ask(NetworkRequest::RetiringChanged);
        actions.into_iter().for_each(|action| self.carry_out(action));
    }

    fn handle(&mut self, event: Event) {
        if let Some(now) = self.await_clearance() {
            self.engine.handle(event, now);
            self.end_step(self.epoch + now.monotonic);
        }
    }

    fn end_step(&self, began: Instant) {
        self.context.handle.metrics().engine_step(began.elapsed());
    }

    /// Waits until this node may act, and returns the time, or `None` if the activation has ended.
    /// A node that was frozen during a takeover must not decide anything, or its hand-over would
    /// overrule the successor. The clock is read before the check, so that a freeze after the check
    /// cannot make an old decision look new.
    fn await_clearance(&self) -> Option<Now> {
        loop {
            self.watchdog.feed();
            let now = now(self.epoch);
            match self.context.clearance() {
                Some(is_open) => return is_open.then_some(now),
                None => std::thread::sleep(FENCE_POLL),
            }
        }
    }

    fn act(&mut self) {
        self.act_on(Engine::poll_pressing_action);
    }

    fn act_on(&mut self, poll: fn(&mut Engine) -> Option<Action>) {
        loop {
            let began = Instant::now();
            let Some(action) = poll(&mut self.engine) else { break };
            // The engine builds a commit when it is polled. It has other actions ready.
            if matches!(action, Action::Commit(_)) {
                self.end_step(began);
            }
            self.carry_out(action);
        }
        self.wake_writers();
        self.event_log.count();
        let limit = self.context.handle.config().limits.max_queued_bytes;
        // The slices of one long work are one turn, so that all they send counts as one burst.
        let turn = self.budget.turn + u64::from(self.deadline() > Instant::now());
        self.budget = Budget { limit, turn };
    }

    fn carry_out(&mut self, action: Action) {
        match action {
            Action::Send { link, pdu, urgent } => self.send(link, pdu, urgent),
            Action::Close(link) => self.end(link, Shutdown::Close),
            Action::Abort(link) => self.end(link, Shutdown::Abort("given up by the gateway")),
            Action::Commit(batch) => {
                self.committing = self.commits.send(self.own_history.add_to(batch)).is_ok()
            }
            Action::ConnectToReport(cbc) => self.ask(NetworkRequest::ConnectToReport(cbc)),
            Action::RetiringChanged => self.ask(NetworkRequest::RetiringChanged),
            Action::Entry(entry) => self.event_log.entry(entry),
            Action::Notice(notice) => self.event_log.notice(notice),
        }
    }

    /// PDUs are encoded on this thread. It takes microseconds, and lets the queue's limit count
    /// real octets. An AMF's link makes its own HTTP.
    fn send(&mut self, link: LinkId, pdu: Pdu, urgent: bool) {
        let Some(queue) = self.links.get(&link) else { return };
        let (encoded, name) = match pdu {
            Pdu::Sabp(message) => (sabp::encode(&message).map(Queued::from), message.name()),
            Pdu::Sbcap(message) => (sbcap::encode(&message).map(Queued::from), message.name()),
            Pdu::Cbsp(message) => (cbsp::encode(&message).map(Queued::from), message.name()),
            Pdu::N50(message) => (Ok(Queued::N50(message.into())), "N50"),
        };
        match encoded {
            Ok(queued) => {
                queue.push(link, queued, urgent, self.budget);
                self.unwoken.push(queue.clone());
            }
            Err(cause) => self.context.unencodable(name, &cause),
        }
        if urgent || self.unwoken.len() >= PDUS_PER_WAKE {
            self.wake_writers();
        }
    }

    fn wake_writers(&mut self) {
        self.unwoken.drain(..).for_each(|queue| queue.wake_writer());
    }

    fn end(&mut self, link: LinkId, shutdown: Shutdown) {
        if let Some(queue) = self.links.remove(&link) {
            queue.end(link, shutdown);
        }
    }

    fn ask(&self, request: NetworkRequest) {
        // Nobody serves requests once the activation is ending.
        let _ = self.requests.send(request);
    }

    fn finish(mut self) {
        // From here on this thread waits for the store, and the activation limits that wait.
        self.watchdog = Watchdog::default();
        if self.context.hands_over_all.load(Ordering::Relaxed) {
            self.engine.handle(Event::RewriteStore, now(self.epoch));
        }
        // The last commit may hang, so what the store lacks is noted before it, and again
        // afterwards.
        *lock(&self.context.unsaved) = self.engine.hand_over();
        let mut shutdown = Shutdown::Abort("this node is no longer active");
        if (self.context.may_send)() {
            self.await_commit();
            self.engine.flush();
            self.act();
            self.await_commit();
            self.act_on(Engine::poll_action);
            (*lock(&self.context.unsaved), shutdown) = (self.engine.hand_over(), Shutdown::Close);
        }
        for (link, queue) in self.links.drain() {
            queue.end(link, shutdown);
        }
        self.event_log.finish();
    }

    fn await_commit(&mut self) {
        if self.committing {
            self.committed(self.context.inbox.wait_for_commit());
        }
    }
}
