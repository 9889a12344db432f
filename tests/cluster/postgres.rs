//! PostgreSQL as operators have it: with publications, odd TLS, a synchronous replica or a pooler.

use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use tokio::time::sleep;

use crate::lab::until;
use crate::pair::Pair;
use crate::roles::{until_only, write};
use crate::server::Database;
use crate::setup::{PASSWORD, WRONG, is_refused, start_until};

/// Shows that commits succeed, and that the lease can change hands.
async fn takes_over(pair: &Pair) {
    let [a, b] = pair.start().await;
    write(a, 1).await;
    a.until_metric("cbgw_store_healthy", 1.0).await;
    a.end("TERM").await;
    until_only(pair, b, &[1]).await;
}

#[tokio::test]
async fn a_publication_of_all_tables_stops_neither_commits_nor_takeovers() {
    let pair = Pair::new("").await;
    pair.database().set("wal_level", "logical");
    pair.database().restart();
    pair.database().sql_as_superuser("CREATE PUBLICATION everything FOR ALL TABLES");
    takes_over(&pair).await;
}

#[tokio::test]
async fn prefer_does_without_tls_where_psql_does() {
    let pair = Pair::new("").await;
    let [a, _] = &pair.nodes;
    let changes: [(fn(&mut Database), &str); 3] = [
        (|database| drop(database.offer_tls_on("P-521", "IP:127.0.0.1")), "P-256, P-384"),
        (
            |database| {
                database.set("ssl_ecdh_curve", "secp521r1");
                database.offer_tls("IP:127.0.0.1");
            },
            "ssl_ecdh_curve",
        ),
        (
            |database| {
                database.set("ssl_ecdh_curve", "prime256v1");
                database.admit_only("hostnossl", "trust");
            },
            "no pg_hba.conf entry",
        ),
    ];
    for (change, reason) in changes {
        change(&mut pair.database());
        let url = pair.database().url();
        assert!(pair.database().psql_connects(&url));
        a.start();
        a.until_serving().await;
        a.end("TERM").await;
        a.edit("/cbgw\"", "/cbgw?sslmode=require\"");
        is_refused(a, reason).await;
        a.edit("?sslmode=require", "");
    }
    assert_eq!(a.log().matches("PostgreSQL is used without TLS").count(), 3);
}

#[tokio::test]
async fn a_client_certificate_stands_in_for_the_password() {
    let pair = Pair::new("").await;
    let authority = pair.database().offer_tls("IP:127.0.0.1").display().to_string();
    pair.database().set("ssl_ca_file", &authority);
    pair.database().admit_only("hostssl", "cert");
    let own = pair.database().client_certificate("own", "authority", 1);
    pair.edit("/cbgw\"", &format!("/cbgw?sslmode=verify-full&sslrootcert={authority}&{own}\""));
    takes_over(&pair).await;

    let [a, _] = &pair.nodes;
    a.edit(&format!("sslmode=verify-full&sslrootcert={authority}"), "sslrootcert=system");
    let mut run = a.command(&["run"]);
    run.env("SSL_CERT_FILE", authority);
    a.start_with(run);
    a.until_standing_by().await;
}

#[tokio::test]
async fn calls_that_wait_for_a_synchronous_replica_do_not_pile_up() {
    let pair = Pair::new("").await;
    let [a, b] = pair.start().await;
    pair.database().set("synchronous_standby_names", "absent");
    a.until_metric("cbgw_cluster_database_up", 0.0).await;
    write(a, 1).await;
    // A node's lease and its commits have a session each. One more may just be replacing another.
    let busy = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type IN ('IPC', 'Lock', 'Timeout') AND application_name = 'cbgw'";
    for _ in 0..10 {
        sleep(Duration::from_secs(1)).await;
        let sessions: usize = pair.database().sql(busy).parse().unwrap();
        assert!(sessions <= 2 * 3, "{sessions} sessions wait");
    }
    pair.database().set("synchronous_standby_names", "");
    a.until_metric("cbgw_store_healthy", 1.0).await;
    a.end("TERM").await;
    until_only(&pair, b, &[1]).await;
}

#[tokio::test]
async fn a_node_that_is_restarted_after_the_databases_clock_went_back_serves() {
    let pair = Pair::new("").await;
    let [a, _] = &pair.nodes;
    a.start();
    a.until_serving().await;
    write(a, 1).await;
    a.end("KILL").await;
    // To the database, this is a node that ran for a day, and then a step of its clock.
    pair.database().sql(
        "UPDATE cbgw.node SET started = started - interval '1 day', seen = seen + '1 h';
         UPDATE cbgw.lease SET acquired = acquired + '1 h', expires = expires + '1 h'",
    );
    a.start();
    until_only(&pair, a, &[1]).await;
}

/// PgBouncer in session mode.
struct Pooler {
    process: Child,
    place: Database,
}

impl Pooler {
    fn start(database: &Database) -> Self {
        let place = Database::reserve();
        let settings = format!(
            "[databases]\ncbgw = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n",
            database.port, place.port
        );
        place.write("pgbouncer.ini", &settings);
        place.write("users", &format!("\"cbgw\" \"{PASSWORD}\"\n"));
        let mut pooler = place.command("/usr/sbin/pgbouncer".as_ref());
        let process = pooler.arg("pgbouncer.ini").stderr(Stdio::null()).spawn();
        Self { process: process.expect("pgbouncer is not installed"), place }
    }
}

impl Drop for Pooler {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[tokio::test]
async fn pgbouncer_carries_a_cluster_and_its_refusals_are_named() {
    let pair = Pair::new("").await;
    let (pooler, direct) = {
        let database = pair.database();
        (Pooler::start(&database), database.url())
    };
    let at = pooler.place.address();
    until("PgBouncer", async || TcpStream::connect(&at).is_ok()).await;
    let url = |password, database| format!("postgresql://cbgw:{password}@{at}/{database}");
    let [a, _] = &pair.nodes;
    for (url, cause) in [
        (url(WRONG, "cbgw"), "authentication failed"),
        (url(PASSWORD, "other"), "no such database"),
    ] {
        a.edit(&direct, &url);
        is_refused(a, cause).await;
        a.edit(&url, &direct);
    }

    // PgBouncer gives an outage the same error code, and that must not end the node.
    pair.edit(&direct, &url(PASSWORD, "cbgw"));
    pair.database().stop();
    start_until(a, "the database cannot be used", "error: ").await;
    a.end("TERM").await;
    pair.database().resume();
    drop(pooler);
    let pooler = Pooler::start(&pair.database());
    pair.edit(&at, &pooler.place.address());
    takes_over(&pair).await;
}
