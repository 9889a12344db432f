//! Wrong settings, and the move from SQLite.

use std::fs;

use crate::lab::{to_lte, until};
use crate::pair::{Node, Pair};
use crate::roles::{until_only, write};

pub const PASSWORD: &str = "correct-horse";
pub const WRONG: &str = "battery-staple";

pub async fn is_refused(node: &Node, cause: &str) {
    let before = node.log().len();
    node.start();
    assert!(!node.exit().await.success());
    let log = &node.log()[before..];
    let error = log.lines().find(|line| line.starts_with("error: "));
    assert!(error.is_some_and(|error| error.contains(cause)), "{cause}: {log}");
    assert!(!log.contains(PASSWORD) && !log.contains(WRONG), "{log}");
}

/// Starts the node, and waits until it logs the right thing or the wrong one.
pub async fn start_until(node: &Node, right: &str, wrong: &str) {
    let before = node.log().len();
    node.start();
    until(right, async || {
        let log = &node.log()[before..];
        assert!(!log.contains(wrong), "{log}");
        log.contains(right)
    })
    .await;
}

#[tokio::test]
async fn a_wrong_url_password_or_certificate_is_named() {
    let pair = Pair::new("").await;
    let authority = pair.database().offer_tls("IP:127.0.0.1");
    let stranger = pair.database().authority("stranger");
    pair.database().require_password(PASSWORD, true);
    let ([a, _], at) = (&pair.nodes, pair.database().address());
    let url = |password, rest: &str| format!("postgresql://cbgw:{password}@{at}/{rest}");
    let checked = |root: &std::path::Path| {
        url(PASSWORD, &format!("cbgw?sslmode=verify-full&sslrootcert={}", root.display()))
    };
    let mut last = pair.database().url();
    for (url, cause) in [
        (url(PASSWORD, "cbgw?sslmode=perhaps"), "sslmode"),
        (url(PASSWORD, "other"), "database \"other\" does not exist"),
        (url(WRONG, "cbgw"), "password authentication failed"),
        (checked(&stranger), "certificate"),
    ] {
        a.edit(&last, &url);
        is_refused(a, cause).await;
        last = url;
    }

    a.edit(&last, &checked(&authority));
    a.start();
    a.until_serving().await;
    // With the database down, these also hold the cause of that.
    pair.database().stop();
    a.accepts(to_lte(1)).await;
    a.until_metric("cbgw_cluster_database_up", 0.0).await;
    for path in ["/", "/metrics", "/-/role", "/api/v1/status"] {
        assert!(!a.get(path).await.unwrap().contains(PASSWORD), "{path}");
    }
    assert!(!a.log().contains(PASSWORD));
}

#[tokio::test]
async fn the_password_can_be_in_a_file_beside_the_settings() {
    let pair = Pair::new("password_file = \"password\"").await;
    pair.database().require_password(PASSWORD, false);
    let [a, _] = &pair.nodes;
    is_refused(a, "cannot read the password file").await;
    fs::write(pair.site.path("password"), format!("{PASSWORD}\n")).unwrap();
    a.start();
    a.until_serving().await;
}

#[tokio::test]
async fn a_namesake_and_a_newer_schema_are_named() {
    let pair = Pair::new("").await;
    let [a, b] = &pair.nodes;
    a.start();
    a.until_serving().await;
    b.edit("node = \"b\"", "node = \"a\"");
    is_refused(b, &format!("at {}:9168, is also named \"a\"", a.address)).await;
    assert!(a.is_ready().await);

    pair.database().sql("UPDATE cbgw.version SET version = 99");
    is_refused(b, "schema version 99").await;
}

#[tokio::test]
async fn migrate_moves_the_warnings_of_a_single_gateway() {
    let pair = Pair::new("").await;
    let [a, b] = &pair.nodes;
    let migrate = || {
        let output = a.command(&["store", "migrate"]).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        if output.status.success() { Ok(text) } else { Err(text) }
    };
    let clustered = a.make_single();
    a.start();
    a.until_serving().await;
    write(a, 1).await;
    assert_eq!(a.metric("cbgw_cluster_active").await, Some(1.0));
    assert_eq!(a.metric("cbgw_cluster_enabled").await, Some(0.0));
    assert!(migrate().unwrap_err().contains("has no [cluster]"));

    fs::write(&a.settings, clustered).unwrap();
    assert!(migrate().unwrap_err().contains("in use by another cbgw"));
    a.end("TERM").await;
    is_refused(a, "run `cbgw store migrate`").await;
    assert!(migrate().unwrap().starts_with("copied "));
    assert!(migrate().unwrap_err().contains("already holds"));
    b.start();
    until_only(&pair, b, &[1]).await;
    assert_eq!(
        pair.database().sql("SELECT count(*) FROM cbgw.history WHERE stage = 'answered'"),
        "2"
    );
}
