//! A node of the release that knows only schema version 1.
//!
//! If `CBGW_PREVIOUS` names that release's binary, it is the real one. Otherwise a stand-in makes
//! that release's calls to the database, and its warnings come from `tests/fixtures/cluster-v1`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use tokio::time::{Duration, sleep};
use tokio_postgres::{Client, NoTls};

use crate::lab::until;
use crate::pair::{Node, Pair};
use crate::roles::{stop, write};

const ANNOUNCE: &str = "
    INSERT INTO cbgw.node VALUES ($1, $2, now(), now(), $3, $4, $5)
    ON CONFLICT (instance) DO UPDATE SET seen = now(), role = $3, mapping = $4, address = $5";
const ACQUIRE: &str = "SELECT cbgw.acquire($1, $2, $3, $4)";
const RENEW: &str = "SELECT cbgw.renew($1, $2, $3)";

/// The schema and the rows, as SQL.
const DATABASE: &str = "database.sql";
const HANDOVER: &str = "handover";

pub struct Previous<'a> {
    pair: &'a Pair,
    node: &'a Node,
    stand_in: Option<(Arc<Mutex<StandIn>>, JoinHandle<()>)>,
}

struct StandIn {
    name: &'static str,
    instance: i64,
    url: String,
    log: PathBuf,
    session: Option<Client>,
    epoch: Option<i64>,
    is_frozen: bool,
}

fn binary() -> Option<String> {
    std::env::var("CBGW_PREVIOUS").ok()
}

fn fixture(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/cluster-v1").join(file)
}

impl<'a> Previous<'a> {
    /// Node a, active, with warnings 1 and 2 on air and stored.
    pub async fn with_warnings(pair: &'a Pair) -> Self {
        let [a, _] = &pair.nodes;
        if binary().is_some() {
            let previous = Self::start(pair, 0);
            a.until_serving().await;
            write(a, 1).await;
            write(a, 2).await;
            let answers = "SELECT count(*) FROM cbgw.history WHERE stage = 'answered'";
            until("the history", async || pair.database().sql(answers) == "4").await;
            return previous;
        }
        pair.database().sql(&fs::read_to_string(fixture(DATABASE)).unwrap());
        change_the_air(pair, &[1, 2], &[]).await;
        let previous = Self::start(pair, 0);
        until("the lease", async || pair.database().sql("SELECT holder FROM cbgw.lease") == "a")
            .await;
        previous
    }

    pub fn start(pair: &'a Pair, nth: usize) -> Self {
        let node = &pair.nodes[nth];
        if let Some(binary) = binary() {
            node.start_with(node.command_of(&binary, &["run"]));
            return Self { pair, node, stand_in: None };
        }
        let stand_in = Arc::new(Mutex::new(StandIn {
            name: ["a", "b"][nth],
            instance: fastrand::i64(..),
            url: format!("{}?application_name=cbgw", pair.database().url()),
            log: node.log_file(),
            session: None,
            epoch: None,
            is_frozen: false,
        }));
        let shared = stand_in.clone();
        let task = tokio::spawn(async move {
            loop {
                shared.lock().await.step().await;
                sleep(Duration::from_millis(100)).await;
            }
        });
        Self { pair, node, stand_in: Some((stand_in, task)) }
    }

    /// A frozen node keeps its sessions.
    pub async fn freeze(&self, is_frozen: bool) {
        match &self.stand_in {
            Some((stand_in, _)) => stand_in.lock().await.is_frozen = is_frozen,
            None => self.node.signal(if is_frozen { "STOP" } else { "CONT" }),
        }
    }

    /// With SIGTERM.
    pub async fn end(self) {
        let Some((stand_in, task)) = self.stand_in else { return self.node.end("TERM").await };
        let stand_in = stand_in.lock().await;
        task.abort();
        if let (Some(session), Some(epoch)) = (&stand_in.session, stand_in.epoch) {
            let _ = session.query(RENEW, &[&epoch, &stand_in.instance, &None::<f64>]).await;
        }
    }

    /// While the database is down, it takes warning 3 and the stop of 1, and ends. With
    /// `CBGW_SAVE_STATE`, what the real binary leaves becomes a fixture in that folder.
    pub async fn end_with_a_handover(self) {
        let (pair, node, is_real) = (self.pair, self.node, self.stand_in.is_none());
        let epoch = pair.database().sql("SELECT epoch FROM cbgw.lease");
        let file = pair.site.path(&format!("state-a/handover-{epoch}"));
        pair.database().stop();
        if is_real {
            write(node, 3).await;
            stop(node, 1).await;
        }
        self.end().await;
        if !is_real {
            change_the_air(pair, &[3], &[1]).await;
            fs::create_dir(pair.site.path("state-a")).unwrap();
            fs::copy(fixture(HANDOVER), &file).unwrap();
        }
        pair.database().resume();
        if let Some(folder) = std::env::var_os("CBGW_SAVE_STATE").filter(|_| is_real) {
            let forget =
                "DELETE FROM cbgw.node; UPDATE cbgw.lease SET holder = NULL, instance = NULL";
            pair.database().sql(forget);
            fs::write(Path::new(&folder).join(DATABASE), pair.database().dump()).unwrap();
            fs::copy(file, Path::new(&folder).join(HANDOVER)).unwrap();
        }
    }
}

/// A single gateway does on the air what the fixture's node did, and its state is thrown away.
async fn change_the_air(pair: &Pair, writes: &[u16], stops: &[u16]) {
    let [a, _] = &pair.nodes;
    let clustered = a.make_single();
    a.edit("state-a", "state-single");
    a.start();
    a.until_serving().await;
    for &number in writes {
        write(a, number).await;
    }
    for &number in stops {
        stop(a, number).await;
    }
    a.end("TERM").await;
    fs::write(&a.settings, clustered).unwrap();
}

impl StandIn {
    async fn step(&mut self) {
        if !self.is_frozen
            && let Err(cause) = self.call().await
        {
            let log = fs::File::options().create(true).append(true).open(&self.log);
            writeln!(log.unwrap(), "the database cannot be used: {cause:#}").unwrap();
        }
    }

    /// As in that release, only a new session checks the version, and an error ends the session.
    async fn call(&mut self) -> anyhow::Result<()> {
        let session = match self.session.take() {
            Some(session) => session,
            None => self.connect().await?,
        };
        let Self { name, instance, .. } = &*self;
        if let Some(epoch) = self.epoch {
            let is_ours = session.query_one(RENEW, &[&epoch, instance, &3.0]).await?.get(0);
            self.epoch = self.epoch.filter(|_| is_ours);
        } else {
            let values: [&(dyn tokio_postgres::types::ToSql + Sync); 4] =
                [name, instance, &3.0, &None::<i64>];
            self.epoch = session.query_one(ACQUIRE, &values).await?.get(0);
        }
        let role = if self.epoch.is_some() { "active" } else { "standby" };
        session.query(ANNOUNCE, &[&self.instance, &self.name, &role, &"", &""]).await?;
        self.session = Some(session);
        Ok(())
    }

    async fn connect(&self) -> anyhow::Result<Client> {
        let (client, connection) = tokio_postgres::connect(&self.url, NoTls).await?;
        tokio::spawn(connection);
        let version: i64 = client.query_one("SELECT version FROM cbgw.version", &[]).await?.get(0);
        anyhow::ensure!(version <= 1, "the store has schema version {version}");
        Ok(client)
    }
}
