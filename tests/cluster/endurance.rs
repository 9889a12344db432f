//! Takeovers of every kind, one after another, under load in both directions.
//!
//! `CBGW_TAKEOVERS` sets how many; the default is one of each kind.

use std::cell::{Cell, RefCell};

use cbgw::internals::codec::{sabp, sbcap};

use crate::firewall::Firewall;
use crate::giving_way::Hang;
use crate::lab::until;
use crate::load::{Load, Signs};
use crate::name_servers::NameServers;
use crate::names::NAME;
use crate::pair::{Node, Pair};
use crate::places::in_namespace;
use crate::server::Database;

#[derive(Clone, Copy, Debug)]
enum Fault {
    Kill,
    Terminate,
    Freeze,
    /// From the database and from the standby, so that both are active for a while.
    Partition,
    /// The database restarts, and the node is killed once it has written its state back.
    DatabaseRestart,
    /// The node is stopped while the database is down.
    TerminateInOutage,
    Hang,
    /// A replica that lacks commits is promoted, the old primary boots again, and the node is
    /// killed. The old primary stays up during the faults that follow.
    Promotion,
    /// The first name server is silent from before a restart of the database until the killed node
    /// is back.
    SilentNameServer,
}

const FAULTS: [Fault; 9] = {
    use Fault::*;
    [
        Promotion,
        Kill,
        Terminate,
        Freeze,
        Partition,
        DatabaseRestart,
        TerminateInOutage,
        Hang,
        SilentNameServer,
    ]
};

struct Stage<'a> {
    pair: &'a Pair,
    firewall: RefCell<Firewall>,
    names: NameServers,
    /// The URL's other host.
    spare: RefCell<Database>,
    signs: &'a Signs,
    answered: &'a [Cell<usize>; 2],
}

impl Stage<'_> {
    /// Until both CBCs have had this many more answers.
    async fn traffic(&self, requests: usize) {
        let goals = self.answered.each_ref().map(|count| count.get() + requests);
        let are_met = || self.answered.iter().zip(goals).all(|(count, goal)| count.get() >= goal);
        until("traffic", async || are_met()).await;
    }

    /// The active node and the standby, once nothing is left to hand over.
    async fn settled(&self) -> (&Node, &Node) {
        let ([a, b], mut roles) = (&self.pair.nodes, None);
        let folders = ["state-a", "state-b"].map(|folder| self.pair.site.path(folder));
        let files = || folders.iter().flat_map(std::fs::read_dir).flatten().flatten();
        let has_file =
            || files().any(|file| file.file_name().to_string_lossy().contains("handover"));
        until("one active node", async || {
            let active = "cbgw_cluster_active";
            roles = match (a.metric(active).await, b.metric(active).await) {
                (Some(1.0), Some(0.0)) => Some((a, b)),
                (Some(0.0), Some(1.0)) => Some((b, a)),
                _ => None,
            };
            let waiting = || self.pair.database().sql("SELECT count(*) FROM cbgw.handover");
            roles.is_some() && !has_file() && waiting() == "0"
        })
        .await;
        roles.unwrap()
    }

    fn note_cut(&self) {
        self.signs.cuts.set(self.signs.cuts.get() + 1);
        self.signs.is_cut.set(true);
    }

    async fn outage(&self) {
        self.note_cut();
        self.pair.database().stop();
        self.traffic(4).await;
    }

    async fn promote(&self) {
        self.outage().await;
        let (mut primary, mut spare) = (self.pair.database(), self.spare.borrow_mut());
        spare.promote();
        std::mem::swap(&mut *primary, &mut *spare);
        self.firewall.borrow_mut().database_port = primary.port;
    }

    /// Once it has written its state back after an outage.
    async fn until_stored(&self, node: &Node) {
        node.until_metric("cbgw_store_healthy", 1.0).await;
        self.traffic(2).await;
    }

    /// What blocks for seconds is done while the CBCs pause.
    fn prepare(&self, fault: Fault) {
        if let Fault::Promotion = fault {
            let mut spare = self.spare.borrow_mut();
            spare.rebuild(&self.pair.database());
            spare.resume_as_replica();
        }
    }

    async fn take_over(&self, fault: Fault) {
        let (old, new) = self.settled().await;
        self.traffic(fastrand::usize(3..12)).await;
        match fault {
            Fault::Kill => old.end("KILL").await,
            Fault::Terminate => old.end("TERM").await,
            Fault::Freeze => old.signal("STOP"),
            Fault::Partition => {
                self.note_cut();
                self.firewall.borrow().cut_from_database(old);
                self.firewall.borrow().part(&self.pair.nodes);
            }
            Fault::DatabaseRestart | Fault::SilentNameServer => {
                self.names.silence_first(matches!(fault, Fault::SilentNameServer));
                self.outage().await;
                self.pair.database().resume();
                self.until_stored(old).await;
                old.end("KILL").await;
            }
            Fault::Promotion => {
                self.promote().await;
                self.until_stored(old).await;
                self.spare.borrow_mut().resume();
                self.traffic(4).await;
                old.end("KILL").await;
            }
            Fault::Hang => {
                let _hang = Hang::begin(old);
                assert!(!old.exit().await.success());
            }
            Fault::TerminateInOutage => {
                self.outage().await;
                old.end("TERM").await;
                self.pair.database().resume();
            }
        }
        until("the takeover", async || new.is_ready().await).await;
        self.traffic(if matches!(fault, Fault::Partition) { 16 } else { 3 }).await;
        match fault {
            Fault::Freeze => old.signal("CONT"),
            Fault::Partition => self.firewall.borrow().heal(),
            _ => old.start(),
        }
        old.until_standing_by().await;
        self.names.silence_first(false);
        self.traffic(2).await;
        self.signs.done.set(true);
    }
}

#[test]
fn takeovers_lose_no_warning_leave_none_on_air_and_page_none_again() {
    in_namespace(async || {
        let count = std::env::var("CBGW_TAKEOVERS");
        let count = count.map_or(FAULTS.len(), |count| count.parse().unwrap());
        let mut pair = Pair::new("lease = \"1500ms\"").await;
        let firewall = RefCell::new(Firewall::around(&mut pair));
        let (spare, names) = (pair.second_host(), NameServers::start(&[[127, 0, 0, 1]]));
        for port in [pair.database().port, spare.port] {
            pair.edit(&format!("127.0.0.1:{port}"), &format!("{NAME}:{port}"));
        }
        for node in &pair.nodes {
            node.edit(
                "answer_timeout = \"20s\"",
                "answer_timeout = \"2s\", count_wait = \"100ms\"",
            );
        }
        let (signs, answered) = (Signs::default(), <[Cell<usize>; 2]>::default());
        let places = (pair.start().await, &pair.site);
        let mut to_umts = Load::<sbcap::Message>::new(places, &signs, &answered[0]);
        let mut to_lte = Load::<sabp::Message>::new(places, &signs, &answered[1]);
        let spare = RefCell::new(spare);
        let stage =
            Stage { pair: &pair, firewall, names, spare, signs: &signs, answered: &answered };

        let mut primaries = 0;
        for (number, &fault) in FAULTS.iter().cycle().take(count).enumerate() {
            println!("takeover {}: {fault:?}", number + 1);
            stage.prepare(fault);
            signs.done.set(false);
            signs.is_cut.set(false);
            tokio::join!(stage.take_over(fault), to_umts.run(), to_lte.run());
            let (active, _) = stage.settled().await;
            let expected = [to_umts.expected(), to_lte.expected()];
            pair.until_on_air(&expected).await;
            active.until_holding([to_umts.count(), to_lte.count()]).await;
            primaries = to_umts.assert_no_second_paging() + to_lte.assert_no_second_paging();
        }
        let requests = answered.each_ref().map(Cell::get);
        println!("{count} takeovers, {requests:?} requests, {primaries} primaries");
        assert!(primaries >= count);
    });
}
