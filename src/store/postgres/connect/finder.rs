//! Chooses the one server that all of a node's sessions use, and says why if there is none.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::login::{Connection, Identity, Login, Route};
use super::{Memory, Server};
use crate::store::postgres::progress::Timeline;
use crate::store::{Error, Result};

const SUPERSEDED: &str = "it is a former primary, and a promoted replica has been written to since";

/// Tries all addresses of all hosts at once, so that a silent one does not use up the others' time.
#[derive(Default)]
pub struct Finder {
    /// A login that is too slow for one call goes on during the next.
    logins: JoinSet<(u64, Route, Result<Connection>)>,
    round: u64,
}

/// The outcome of a round of logins.
#[derive(Default)]
struct Found {
    writable: Vec<Connection>,
    /// Why each of the other routes is of no use.
    failures: BTreeMap<String, Error>,
}

impl Finder {
    /// Connects to the chosen server. If that is gone, chooses the one that has got furthest.
    pub async fn connect(
        &mut self,
        server: &Server,
        name: &str,
        deadline: Instant,
    ) -> Result<Connection> {
        let mut found = Found::default();
        let routes = routes(server, deadline, &mut found).await?;
        self.log_in(server, name, routes, &mut found)?;
        let is_chosen = |connection: &Connection| Some(connection.identity) == server.chosen();
        self.collect(server, (deadline, server.patience()), is_chosen, &mut found).await;

        let mut memory = server.memory();
        if let Some(connection) = found.take(memory.chosen) {
            return Ok(connection);
        }
        let best = found.take_best()?;
        memory.choose(&best);
        Ok(best)
    }

    /// Chooses another server if it has got further than the chosen one. What fails here also fails
    /// the calls that matter, and is reported there.
    pub async fn compare(
        &mut self,
        server: &Server,
        name: &str,
        deadline: Instant,
        patience: Duration,
    ) {
        let (before, mut found) = (server.chosen(), Found::default());
        let Ok(routes) = routes(server, deadline, &mut found).await else { return };
        if before.is_none()
            || routes.len() < 2
            || self.log_in(server, name, routes, &mut found).is_err()
        {
            return;
        }
        self.collect(server, (deadline, patience), |_| false, &mut found).await;
        found.choose_if_ahead_of(before, &mut server.memory());
        for Connection { client, driver, .. } in found.writable {
            driver.close(client).await;
        }
    }

    fn log_in(
        &mut self,
        server: &Server,
        name: &str,
        routes: Vec<Route>,
        found: &mut Found,
    ) -> Result<()> {
        self.round += 1;
        let (login, round) = (Login::new(server, name)?, self.round);
        let limit = Instant::now() + server.login_limit();
        for route in routes {
            found.failures.insert(route.to_string(), silence());
            let login = login.clone();
            self.logins.spawn(async move {
                let outcome = timeout_at(limit, login.at(&route)).await;
                (round, route, outcome.unwrap_or_else(|_| Err(silence())))
            });
        }
        Ok(())
    }

    /// Waits until a connection is `enough`, or each route has an outcome. After the first writable
    /// server, the others have only `patience` left.
    async fn collect(
        &mut self,
        server: &Server,
        (mut deadline, patience): (Instant, Duration),
        is_enough: impl Fn(&Connection) -> bool,
        found: &mut Found,
    ) {
        while found.failures.values().any(|failure| *failure == silence())
            && !found.writable.iter().any(&is_enough)
            && let Ok(Some(joined)) = timeout_at(deadline, self.logins.join_next()).await
        {
            let Ok((round, route, outcome)) = joined else { continue };
            match outcome.and_then(|connection| unless_superseded(connection, server)) {
                Ok(connection) => {
                    found.failures.remove(&route.to_string());
                    found.writable.push(connection);
                    deadline = deadline.min(Instant::now() + patience);
                }
                // What failed in an earlier round may work by now.
                Err(error) if round < self.round && !error.is_permanent() => {}
                Err(error) => drop(found.failures.insert(route.to_string(), error)),
            }
        }
        if !found.writable.is_empty() {
            self.logins.shutdown().await;
        }
    }
}

impl Found {
    /// Another session may have chosen anew while the hosts were being asked. That choice stands.
    fn choose_if_ahead_of(&self, chosen: Option<Identity>, memory: &mut Memory) {
        let is_chosen = |connection: &&Connection| Some(connection.identity) == chosen;
        let others = self.writable.iter().filter(|connection| !is_chosen(connection));
        let Some(best) = others.max_by(|this, other| rank(this, other)) else { return };
        let is_ahead = match self.writable.iter().find(is_chosen) {
            Some(current) => rank(best, current).is_gt(),
            None => best.progress.compare(&memory.seen).is_gt(),
        };
        if is_ahead && memory.chosen == chosen {
            memory.choose(best);
        }
    }

    /// Several routes may lead to one server.
    fn take(&mut self, server: Option<Identity>) -> Option<Connection> {
        self.writable.extract_if(.., |connection| Some(connection.identity) == server).last()
    }

    fn take_best(&mut self) -> Result<Connection> {
        // Beside a server with a newer schema, any other is an old copy.
        let is_newer = |error: &&Error| matches!(error, Error::NewerSchema { .. });
        if let Some(newer) = self.failures.values().find(is_newer) {
            return Err(newer.clone());
        }
        self.writable.drain(..).max_by(rank).ok_or_else(|| {
            let causes = self.failures.iter().map(|(route, cause)| format!("{route}: {cause}"));
            let text = cannot_connect(&Vec::from_iter(causes).join("; "));
            let is_permanent = self.failures.values().all(Error::is_permanent);
            if is_permanent { Error::Misconfigured(text) } else { Error::Unavailable(text) }
        })
    }
}

impl Memory {
    fn choose(&mut self, Connection { identity, route, .. }: &Connection) {
        let earlier = self.chosen.replace(*identity);
        if earlier.is_some_and(|earlier| earlier.timeline != identity.timeline) {
            let timeline = identity.timeline.map(|timeline| timeline.number);
            tracing::warn!(%route, timeline, "moving to another PostgreSQL server");
            self.moves += 1;
        }
    }
}

impl Server {
    /// How long a call waits for further servers, once it has one that it could use.
    pub(in crate::store::postgres) fn patience(&self) -> Duration {
        (self.timeout / 4).min(Duration::from_secs(2))
    }
}

/// Of two servers that hold the same, the promoted one is meant to be used.
fn rank(this: &Connection, other: &Connection) -> Ordering {
    let by_promotion = Timeline::compare(this.identity.timeline, other.identity.timeline);
    this.progress.compare(&other.progress).then(by_promotion)
}

fn unless_superseded(connection: Connection, server: &Server) -> Result<Connection> {
    if Timeline::compare(connection.identity.timeline, server.seen().timeline).is_lt() {
        return Err(Error::Unavailable(SUPERSEDED.to_owned()));
    }
    Ok(connection)
}

/// No server is chosen before each name has been looked up once: that host may be the right one.
async fn routes(server: &Server, deadline: Instant, found: &mut Found) -> Result<Vec<Route>> {
    let look_ups = Vec::from_iter(server.url.hosts.iter().map(|host| {
        (host, host.needs_look_up().then(|| server.names.look_up(&host.name, deadline)))
    }));
    let mut routes = Vec::new();
    for (host, look_up) in look_ups {
        let route = |address| Route { host: host.clone(), address };
        let Some(look_up) = look_up else {
            routes.push(route(host.address));
            continue;
        };
        let pending = || cannot_connect(&format!("{host}: the name servers have not answered yet"));
        match look_up.await.ok_or_else(|| Error::Unavailable(pending()))? {
            Ok(addresses) => routes.extend(addresses.into_iter().map(Some).map(route)),
            Err(cause) => drop(found.failures.insert(host.to_string(), Error::Unavailable(cause))),
        }
    }
    Ok(routes)
}

fn cannot_connect(causes: &str) -> String {
    format!("cannot connect to PostgreSQL at {causes}")
}

fn silence() -> Error {
    Error::Unavailable("no answer in time".to_owned())
}
