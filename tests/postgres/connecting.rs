//! URLs, passwords and certificates, right and wrong.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use cbgw::internals::store::{Cluster, Error, Server};

use super::{Database, PATIENCE, node, server};

fn connect(server: &Server) -> Result<(), Error> {
    Cluster::new(server, "a").lease().map(drop)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    let error = result.unwrap_err();
    assert!(error.is_permanent() && error.to_string().contains(cause), "{error:?}");
    assert!(!format!("{error} {error:?}").contains("secret"), "{error:?}");
}

#[test]
fn a_wrong_url_is_explained_and_not_quoted() {
    for (url, cause) in [
        ("host=127.0.0.1 password=secret", "must start with postgresql://"),
        ("postgresql://cbgw:secret@/cbgw", "lacks a host"),
        ("postgresql://cbgw:secret/cbgw", "port"),
        ("postgresql://127.0.0.1:65536", "port"),
        ("postgresql://[::1/cbgw", "lacks a ]"),
        ("postgresql://cbgw:a/secret@127.0.0.1", "%2F"),
        ("postgresql://cbgw:secret%ff@127.0.0.1", "escape"),
        ("postgresql://127.0.0.1?password=secret", "takes no parameters but"),
        ("postgresql://127.0.0.1?sslmode=secret", "verify-ca or verify-full"),
        ("postgresql://127.0.0.1?sslmode=verify-full", "needs sslrootcert"),
        ("postgresql://127.0.0.1?sslrootcert=absent.pem", "absent.pem"),
        ("postgresql://127.0.0.1?sslrootcert=Cargo.toml", "holds no PEM certificate"),
    ] {
        assert_refused(Server::new(url, None, Path::new(env!("CARGO_MANIFEST_DIR"))), cause);
    }
    let server = server("postgres://cbgw:secret@[::1],127.0.0.1:5433/cbgw");
    assert_eq!(format!("{server:?}"), "Server([::1]:5432,127.0.0.1:5433)");
}

#[test]
fn a_wrong_database_role_or_privilege_is_named() {
    let database = Database::start();
    let at =
        |user, name| connect(&server(&format!("postgres://{user}@{}/{name}", database.address())));
    assert_refused(at("cbgw", "other"), "database \"other\" does not exist");
    assert_refused(at("other", "cbgw"), "role \"other\" does not exist");
    assert_refused(at("cbgw", "postgres"), "permission denied for database postgres");
}

#[test]
fn a_newer_schema_is_refused() {
    let database = Database::start();
    node(&database, "a").lease().unwrap();
    database.sql("UPDATE cbgw.version SET version = 2");
    assert_eq!(node(&database, "a").lease(), Err(Error::NewerSchema { found: 2, known: 1 }));
}

#[test]
fn the_password_file_is_read_for_each_connection() {
    let mut database = Database::start();
    database.require_password("secret @/ 1", false);
    let with_file = || Server::new(&database.url(), Some(Path::new("password")), database.path());
    assert_refused(with_file(), "cannot read the password file");
    assert_refused(connect(&server(&database.url())), "password");

    fs::write(database.path().join("password"), "secret 2\n").unwrap();
    let mut from_file = with_file().unwrap();
    from_file.timeout = PATIENCE;
    assert_refused(connect(&from_file), "password authentication failed for user \"cbgw\"");
    fs::write(database.path().join("password"), "secret @/ 1\r\n").unwrap();
    connect(&from_file).unwrap();
    connect(&server(&database.url().replace("cbgw@", "cbgw:secret%20%40%2F%201@"))).unwrap();
}

/// Runs itself again as a child, because a test cannot safely change its own environment.
#[test]
fn the_password_can_come_from_the_environment() {
    if let Ok(url) = env::var("CBGW_TEST_URL") {
        return connect(&server(&url)).unwrap();
    }
    let mut database = Database::start();
    database.require_password("secret", false);
    let child = Command::new(env::current_exe().unwrap())
        .arg("the_password_can_come_from_the_environment")
        .envs([("CBGW_TEST_URL", &*database.url()), ("PGPASSWORD", "secret")])
        .output();
    let report = String::from_utf8(child.unwrap().stdout).unwrap();
    assert!(report.contains("ok. 1 passed"), "{report}");
}

#[test]
fn each_sslmode_checks_what_libpq_checks() {
    let mut database = Database::start();
    let url = database.url().replace("cbgw@", "cbgw:secret@");
    let mode = |mode: &str| connect(&server(&format!("{url}?sslmode={mode}")));
    let rooted = |name: &str, root: &Path| mode(&format!("{name}&sslrootcert={}", root.display()));
    mode("prefer").unwrap();
    assert_refused(mode("require"), "server does not support TLS");

    let (authority, stranger) = (database.offer_tls("DNS:db.invalid"), database.authority("other"));
    database.require_password("secret", true);
    assert_refused(mode("disable"), "no encryption");
    mode("prefer").unwrap();
    mode("require").unwrap();
    rooted("verify-ca", &authority).unwrap();
    assert_refused(rooted("verify-full", &authority), "not valid for name \"127.0.0.1\"");
    for name in ["require", "verify-ca", "verify-full"] {
        assert_refused(rooted(name, &stranger), "invalid peer certificate: UnknownIssuer");
    }

    let authority = database.offer_tls("IP:127.0.0.1");
    rooted("verify-full", &authority).unwrap();
}

#[test]
fn a_silent_or_stopped_host_is_passed_over_and_is_not_a_permanent_error() {
    let (database, stopped) = (Database::start(), Database::reserve());
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let hosts = format!("{},{}", silent.local_addr().unwrap(), stopped.address());
    connect(&server(&format!("postgresql://cbgw@{hosts},{}/cbgw", database.address()))).unwrap();

    let mut unreachable = server(&format!("postgresql://cbgw@{hosts}/cbgw"));
    unreachable.timeout = Duration::from_secs(1);
    let Err(Error::Unavailable(message)) = connect(&unreachable) else { panic!("reached") };
    assert!(message.contains("no answer in time"), "{message}");
    assert!(message.contains(&stopped.address()), "{message}");
}

#[test]
fn a_unix_socket_is_a_host() {
    let database = Database::start();
    let directory = database.path().to_str().unwrap().replace('/', "%2F");
    let url = format!("postgresql://{directory}:{}/cbgw?user=cbgw", database.port);
    assert_eq!(connect(&server(&url)), Ok(()));
}
