//! The lease and the list of nodes. Every time in here is measured by the database's clock.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tokio_postgres::Row;

use super::connect::Identity;
use super::reader::Reader;
use super::session::{Session, only};
use super::{Postgres, Progress, Server, Standing, schema};
use crate::store::{Error, History, Result};

/// Counts the times that the lease was acquired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Epoch(pub i64);

/// What a node tells the others of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Presence {
    pub role: String,
    /// The fingerprint of its mapping.
    pub mapping: String,
    pub address: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    pub name: String,
    /// Random, and new with each start.
    pub instance: i64,
    /// Since it last announced itself.
    pub silent_for: Duration,
    pub presence: Presence,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lease {
    pub epoch: Epoch,
    /// Name and instance. `None` before the first holder and after a release, but not after expiry.
    pub holder: Option<(String, i64)>,
    /// Since it was acquired.
    pub age: Duration,
    /// Zero once it has expired or was released.
    pub remaining: Duration,
    /// Of the database that holds it.
    pub standing: Standing,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Roster {
    pub lease: Lease,
    /// By name, this node included. A node drops out when it restarts or leaves, or after a day.
    pub nodes: Vec<Node>,
}

/// One node's part in the cluster. It has its own connection, so that no commit delays a renewal.
pub struct Cluster {
    session: Session,
    name: String,
    instance: i64,
    /// Where the lease was last read, and how far that database had got.
    last_look: Option<(Option<Identity>, Progress)>,
}

impl Cluster {
    /// The first call connects, and creates the schema.
    pub fn new(server: &Server, name: &str) -> Self {
        // The standard hasher's keys come from the operating system's randomness.
        let instance = RandomState::new().hash_one(name) as i64;
        let (session, name) = (Session::new(server), name.to_owned());
        Self { session, name, instance, last_look: None }
    }

    #[cfg(feature = "internals")]
    pub fn instance(&self) -> i64 {
        self.instance
    }

    /// Takes the lease under a new epoch and returns that epoch's store, unless another node holds
    /// it. From then on, no write of an earlier epoch succeeds.
    ///
    /// The caller has judged by the last lease that it read. If another server turns out to be the
    /// right one, nothing is taken, and it must look again.
    pub fn acquire(&mut self, term: Duration) -> Result<Option<Postgres>> {
        let judged = self.last_look.map(|(server, _)| server);
        self.session.compare_servers(self.session.server().patience())?;
        let lease = self.lease()?;
        if judged.is_some_and(|server| server != self.session.identity()) {
            return Ok(None);
        }
        // An epoch that the database may have forgotten is not used again.
        let unused = Epoch(lease.epoch.0.max(self.session.server().seen().epoch) + 1);
        let held = match lease.standing {
            Standing::Complete => None,
            Standing::Incomplete => Some(unused),
            Standing::Behind => return Err(Error::Behind),
        };
        self.session.script(schema::ALLOW_PUBLICATION)?;
        let epoch = acquire(&mut self.session, &self.name, self.instance, term, held)?;
        let session = Session::new(self.session.server());
        Ok(epoch.map(|epoch| Postgres::new(session, epoch, self.instance, held.is_some())))
    }

    /// Moves all of this node's sessions if another host of the URL has got further than theirs.
    /// It waits long for a slow host, so call it on a `Cluster` that renews no lease.
    pub fn compare_servers(&mut self) -> Result<()> {
        self.session.compare_servers(self.session.server().login_limit())
    }

    /// Succeeds after expiry too, as long as there is no successor. Else [`Error::Fenced`].
    /// A database that was restored or made anew gets the epoch back, and then needs the whole state.
    pub fn renew(&mut self, epoch: Epoch, term: Duration) -> Result<()> {
        let Self { session, name, instance, .. } = self;
        if renew(session, epoch, *instance, Some(term))? {
            return Ok(());
        }
        session.script(schema::ALLOW_PUBLICATION)?;
        acquire(session, name, *instance, term, Some(epoch))?;
        let ours = renew(session, epoch, *instance, Some(term))?;
        if ours { Ok(()) } else { Err(Error::Fenced) }
    }

    /// Lets another node acquire the lease at once. Does nothing if it is no longer ours.
    pub fn release(&mut self, epoch: Epoch) -> Result<()> {
        renew(&mut self.session, epoch, self.instance, None).map(drop)
    }

    /// Says that this node is alive, and returns how the cluster stands. Call it regularly.
    ///
    /// Of two running nodes with one name, the one that started later gets [`Error::NameTaken`],
    /// as soon as the other has shown that it outlived that start.
    /// `term` bounds a lease that a backward step of the database's clock has prolonged.
    pub fn announce(&mut self, presence: &Presence, term: Duration) -> Result<Roster> {
        let Presence { role, mapping, address } = presence;
        if self.session.value(CLOCK_WENT_BACK, &[])? {
            self.session.query(FOLLOW_CLOCK, &[&term.as_secs_f64()])?;
        }
        self.session.query(ANNOUNCE, &[&self.instance, &self.name, role, mapping, address])?;
        if let Some(namesake) = self.session.query(NAMESAKE, &[&self.instance])?.first() {
            return Err(Error::NameTaken {
                name: self.name.clone(),
                address: namesake.try_get(0)?,
            });
        }
        let nodes = self.session.query(NODES, &[])?.iter().map(node).collect::<Result<_>>()?;
        Ok(Roster { lease: self.lease()?, nodes })
    }

    /// Takes this node off the list, at a clean stop.
    pub fn leave(&mut self) -> Result<()> {
        self.session.query("DELETE FROM cbgw.node WHERE instance = $1", &[&self.instance]).map(drop)
    }

    pub fn lease(&mut self) -> Result<Lease> {
        let seen = self.session.server().seen();
        let rows = self.session.query(&LEASE, &[])?;
        let (row, server) = (only(&rows)?, self.session.identity());
        let (progress, remaining) = (Progress::read(row)?, seconds(row, 8)?);
        // The holder's first commit may have made the secret since this row was read.
        let secret: Option<&str> = row.try_get(9)?;
        if secret.is_some() || row.try_get::<_, Option<i64>>(6)? != Some(self.instance) {
            self.session.server().note_secret(secret);
        }
        let standing = if self.has_just_committed(server, progress) && !remaining.is_zero() {
            // A commit succeeds only where the active node's whole state is, whatever was before.
            self.session.server().follow(progress);
            Standing::Complete
        } else {
            self.session.server().remember(progress);
            progress.standing(server.and_then(|server| server.timeline), &seen)
        };
        self.last_look = Some((server, progress));
        Ok(Lease {
            epoch: Epoch(row.try_get(4)?),
            holder: Option::zip(row.try_get(5)?, row.try_get(6)?),
            age: seconds(row, 7)?,
            remaining,
            standing,
        })
    }

    fn has_just_committed(&self, server: Option<Identity>, progress: Progress) -> bool {
        let is_later = |(at, earlier)| at == server && progress.compare(&earlier).is_gt();
        progress.sequence > 0 && self.last_look.is_some_and(is_later)
    }

    /// Needs no lease, so a standby can answer questions too.
    pub fn history(&self) -> Arc<dyn History> {
        Arc::new(Reader::new(self.session.server()))
    }
}

const ANNOUNCE: &str = "
    WITH forgotten AS (
        DELETE FROM cbgw.node WHERE instance IN (
            SELECT instance FROM cbgw.node WHERE instance <> $1 AND seen < now() - interval '1 day'
            FOR UPDATE SKIP LOCKED))
    INSERT INTO cbgw.node VALUES ($1, $2, now(), now(), $3, $4, $5)
    ON CONFLICT (instance) DO UPDATE SET seen = now(), role = $3, mapping = $4, address = $5";

const CLOCK_WENT_BACK: &str =
    "SELECT EXISTS (SELECT FROM cbgw.node WHERE seen > clock_timestamp())";

/// Times in the future would make a dead node pass for a running namesake, and prolong its lease by
/// as much as the clock has gone back. All nodes' times move alike, which keeps their order.
const FOLLOW_CLOCK: &str = "
    WITH moved AS (
        UPDATE cbgw.node SET seen = seen - step, started = started - step
        FROM (SELECT max(seen) - now() FROM cbgw.node) AS clock (step) WHERE step > '0')
    UPDATE cbgw.lease SET expires = least(expires, now() + make_interval(secs => $1))";

/// A killed predecessor is not seen after our start. The margin is for a last call under way.
const NAMESAKE: &str = "
    SELECT other.address FROM cbgw.node me JOIN cbgw.node other USING (name)
    WHERE me.instance = $1 AND other.started < me.started
        AND other.seen > me.started + interval '0.5 s' AND other.seen > now() - interval '10 s'";

const NODES: &str = "
    SELECT DISTINCT ON (name)
        name, instance, extract(epoch FROM now() - seen)::float8, role, mapping, address
    FROM cbgw.node ORDER BY name, seen DESC";

static LEASE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "SELECT {}, lease.epoch, holder, lease.instance,
            extract(epoch FROM now() - acquired)::float8,
            extract(epoch FROM expires - now())::float8, to_jsonb(lease) ->> 'secret'
        FROM cbgw.lease, cbgw.head",
        Progress::COLUMNS
    )
});

/// On the server that answered the session's last call.
pub(super) fn acquire(
    session: &mut Session,
    name: &str,
    instance: i64,
    term: Duration,
    held: Option<Epoch>,
) -> Result<Option<Epoch>> {
    let (seconds, held) = (term.as_secs_f64(), held.map(|epoch| epoch.0));
    let (sql, deadline) = ("SELECT cbgw.acquire($1, $2, $3, $4)", session.deadline(Duration::ZERO));
    let rows = session.attempt_here(deadline, sql, &[&name, &instance, &seconds, &held])?;
    Ok(only(&rows)?.try_get::<_, Option<i64>>(0)?.map(Epoch))
}

/// Without a term, releases the lease. Returns whether it was ours.
pub(super) fn renew(
    session: &mut Session,
    epoch: Epoch,
    instance: i64,
    term: Option<Duration>,
) -> Result<bool> {
    let seconds = term.map(|term| term.as_secs_f64());
    session.value("SELECT cbgw.renew($1, $2, $3)", &[&epoch.0, &instance, &seconds])
}

fn node(row: &Row) -> Result<Node> {
    Ok(Node {
        name: row.try_get(0)?,
        instance: row.try_get(1)?,
        silent_for: seconds(row, 2)?,
        presence: Presence {
            role: row.try_get(3)?,
            mapping: row.try_get(4)?,
            address: row.try_get(5)?,
        },
    })
}

/// Zero if negative.
fn seconds(row: &Row, column: usize) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(row.try_get(column)?).unwrap_or_default())
}
