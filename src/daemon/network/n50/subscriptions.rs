//! Keeps one AMF subscribed, and removes earlier subscriptions (N3).
//!
//! A subscription never expires and cannot be listed. So the engine stores the URL of each, and
//! gives them to the next link, which may be that of another process or cluster node.

use std::sync::Mutex;
use std::time::Duration;

use futures_util::future::join_all;
use http::StatusCode;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::listener::CALLBACKS;
use super::session::{Failure, Session, note};
use crate::codec::n50::subscription::{self, Class, Subscription};
use crate::codec::n50::{Message, Url};
use crate::daemon::activation::Context;
use crate::daemon::lock;
use crate::daemon::network::link::Link;
use crate::metrics::N50Fault;

/// If an AMF refuses removals for long, the oldest are given up.
const MAX_EARLIER: usize = 14;

const REQUEST_LIMIT: Duration = Duration::from_secs(5);

pub struct Subscriptions<'a> {
    context: &'a Context,
    session: &'a Session,
    state: Mutex<State>,
    changed: Notify,
    /// Told after each attempt to subscribe, whatever came of it.
    pub tried: Notify,
}

#[derive(Default)]
struct State {
    current: Vec<Held>,
    /// Those to remove, oldest first.
    earlier: Vec<Url>,
    /// What the store has, once the engine has said so.
    stored: Option<Vec<String>>,
    /// The AMF has said that it lacks a subscription.
    is_missing: bool,
}

struct Held {
    asked: Subscription,
    id: String,
    url: Url,
}

impl State {
    /// An AMF that has restarted may give an old ID again, and that must not be removed.
    fn tidy(&mut self) {
        self.earlier.retain(|url| self.current.iter().all(|held| held.url != *url));
        self.earlier.drain(..self.earlier.len().saturating_sub(MAX_EARLIER));
    }

    fn all(&self) -> Vec<Url> {
        self.earlier.iter().chain(self.current.iter().map(|held| &held.url)).cloned().collect()
    }
}

impl<'a> Subscriptions<'a> {
    pub fn new(context: &'a Context, session: &'a Session) -> Self {
        let (state, changed, tried) = Default::default();
        Self { context, session, state, changed, tried }
    }

    /// Takes what the engine has stored.
    pub fn inherit(&self, stored: Vec<String>) {
        let mut state = lock(&self.state);
        state.earlier.splice(..0, stored.iter().filter_map(|url| url.parse().ok()));
        state.stored = Some(stored);
        self.changed.notify_one();
    }

    pub fn renew(&self) {
        lock(&self.state).is_missing = true;
        self.changed.notify_one();
        let cause = "the AMF says that it lacks a subscription";
        note(self.context, Some(&self.session.peer.name), N50Fault::SubscriptionMissing, cause);
    }

    /// Never ends. The new subscriptions come first, so that no report falls between two.
    pub async fn maintain(&self, link: &Link<'_>) {
        let mut listening = self.context.amfs.listening.subscribe();
        loop {
            let is_subscribed = self.subscribe().await;
            self.tried.notify_one();
            self.store(link).await;
            let is_tidy = self.remove_earlier().await;
            self.store(link).await;
            let pause = self.context.handle.config().timers.max_backoff;
            tokio::select! {
                () = self.changed.notified() => {}
                _ = listening.changed() => {}
                () = sleep(pause), if !(is_subscribed && is_tidy) => {}
            }
        }
    }

    /// For the end of the link. What fails here is left to the next one.
    pub async fn remove_all(&self) {
        let all = lock(&self.state).all();
        join_all(all.iter().map(|url| self.remove(url))).await;
    }

    /// Without `callback` the AMF is given the listener's address, or else the one from which it
    /// was called.
    fn callback(&self) -> Option<Url> {
        let (config, bound) =
            (self.context.handle.config(), (*self.context.amfs.listening.borrow())?);
        let own = if bound.ip().is_unspecified() { self.session.client.local } else { bound };
        let (uses_tls, host) = (config.n50.tls.server.is_some(), own.ip().to_string());
        let plain = Url { uses_tls, host, port: bound.port(), path: String::new() };
        Some(
            config
                .n50
                .callback
                .clone()
                .unwrap_or(plain)
                .join(&format!("{CALLBACKS}{}", self.session.token)),
        )
    }

    /// Whether this link is retiring, and another goes to the same AMF. That AMF could take this
    /// link's subscriptions for newer ones of the same subscriber, and drop those that must stay.
    fn has_successor(&self) -> bool {
        let (Session { peer, url, .. }, config) = (self.session, self.context.handle.config());
        let there = || config.amfs.iter().filter(|amf| amf.endpoint.url == *url);
        there().next().is_some() && there().all(|amf| amf.name != peer.name)
    }

    /// Makes those that are lacking, and says whether none is left.
    async fn subscribe(&self) -> bool {
        let lacking = self.lacking(self.callback().filter(|_| !self.has_successor()));
        if lacking.is_empty() {
            return true;
        }
        *lock(&self.session.subscriptions) = None;
        let made = join_all(lacking.into_iter().map(|asked| self.create(asked))).await;
        let mut state = lock(&self.state);
        // Answers that came meanwhile were about the old subscriptions.
        state.is_missing = false;
        let ids = state.current.iter().map(|held| held.id.clone());
        *lock(&self.session.subscriptions) = Some(ids.collect());
        made.into_iter().all(|is_made| is_made)
    }

    fn lacking(&self, callback: Option<Url>) -> Vec<Subscription> {
        let State { current, earlier, is_missing, .. } = &mut *lock(&self.state);
        let is_void =
            |held: &mut Held| *is_missing || Some(&held.asked.callback) != callback.as_ref();
        earlier.extend(current.extract_if(.., is_void).map(|held| held.url));
        let classes = Class::ALL.into_iter();
        let classes = classes.filter(|&class| current.iter().all(|it| it.asked.class != class));
        let ask = |class| {
            let subscriber = self.context.amfs.subscriber.clone();
            Some(Subscription { class, callback: callback.clone()?, subscriber })
        };
        classes.filter_map(ask).collect()
    }

    async fn create(&self, asked: Subscription) -> bool {
        let what = format!("cannot subscribe to {}", asked.class.name());
        self.attempt(&what, async {
            let request = subscription::request(&self.session.url, &asked);
            let (response, collection) = self.session.exchange(self.context, request).await?;
            if !response.status().is_success() {
                return Err(Failure::of_status(&response));
            }
            let id = subscription::read_response(&response)?;
            let url = subscription::member(&collection, &id);
            lock(&self.state).current.push(Held { asked, id, url });
            Ok(())
        })
        .await
    }

    /// Says whether none is left.
    async fn remove_earlier(&self) -> bool {
        let earlier = {
            let mut state = lock(&self.state);
            state.tidy();
            state.earlier.clone()
        };
        let remove = async |url: &Url| {
            let is_gone = self.attempt("cannot unsubscribe", self.remove(url)).await;
            lock(&self.state).earlier.retain(|own| !is_gone || own != url);
            is_gone
        };
        join_all(earlier.iter().map(remove)).await.into_iter().all(|is_gone| is_gone)
    }

    /// One at an AMF that is not connected, such as this one's former URL, is given up.
    async fn remove(&self, url: &Url) -> Result<(), Failure> {
        let Some(holder) = self.context.amfs.serving(url) else { return Ok(()) };
        let (response, _) = holder.exchange(self.context, subscription::removal(url)).await?;
        match response.status() {
            StatusCode::NOT_FOUND | StatusCode::GONE => Ok(()),
            status if status.is_success() => Ok(()),
            _ => Err(Failure::of_status(&response)),
        }
    }

    async fn attempt(&self, what: &str, work: impl Future<Output = Result<(), Failure>>) -> bool {
        let reason = match timeout(REQUEST_LIMIT, work).await {
            Ok(Ok(())) => return true,
            Ok(Err(Failure::Link(error))) => error.to_string(),
            Ok(Err(Failure::Request(_, reason))) => reason,
            Err(_) => "no answer".into(),
        };
        let (peer, cause) = (Some(&self.session.peer.name), format!("{what}: {reason}"));
        note(self.context, peer, N50Fault::SubscriptionFailed, &cause);
        false
    }

    async fn store(&self, link: &Link<'_>) {
        let all = {
            let mut state = lock(&self.state);
            state.tidy();
            let all = Vec::from_iter(state.all().iter().map(Url::to_string));
            let Some(stored) = state.stored.as_mut().filter(|stored| **stored != all) else {
                return;
            };
            stored.clone_from(&all);
            all
        };
        link.deliver(Message::Subscriptions(all), 0).await;
    }
}
