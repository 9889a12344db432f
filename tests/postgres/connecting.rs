//! URLs, passwords and certificates, right and wrong.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use cbgw::internals::store::{Cluster, Error, Server, Store};

use super::{Database, LONG, PATIENCE, eventually, node, server};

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
        ("postgresql://cbgw:secret/cbgw", "port"),
        ("postgresql://127.0.0.1:65536", "port"),
        ("postgresql://[::1/cbgw", "lacks a ]"),
        ("postgresql://cbgw:a/secret@127.0.0.1", "%2F"),
        ("postgresql://cbgw:secret%ff@127.0.0.1", "escape"),
        ("postgresql://cbgw:a?secret@127.0.0.1", "%3F"),
        ("postgresql://127.0.0.1?secret=secret", "a parameter that libpq does not have"),
        ("postgresql://127.0.0.1?sslpassword=secret", "a key without a passphrase"),
        ("postgresql://127.0.0.1?passfile=secret", "cluster.password_file"),
        ("postgresql://127.0.0.1?sslcrl=secret", "revocation"),
        ("postgresql://127.0.0.1?gssencmode=require", "gssencmode disable or prefer"),
        ("postgresql://127.0.0.1?target_session_attrs=standby", "read-write, primary or any"),
        ("postgresql://127.0.0.1?connect_timeout=secret", "a whole number as connect_timeout"),
        ("postgresql://127.0.0.1?hostaddr=secret", "not an IP address"),
        ("postgresql://127.0.0.1?port=1,2", "as many of host"),
        ("postgresql://127.0.0.1?sslcert=secret", "both sslcert=FILE and sslkey=FILE"),
        ("postgresql://127.0.0.1?sslrootcert=system&sslmode=require", "needs sslmode=verify-full"),
        ("postgresql://127.0.0.1?sslmode=secret", "verify-ca or verify-full"),
        ("postgresql://127.0.0.1?sslmode=verify-full", "needs sslrootcert"),
        ("postgresql://127.0.0.1?sslrootcert=absent.pem", "absent.pem"),
        ("postgresql://127.0.0.1?sslrootcert=Cargo.toml", "holds no PEM certificate"),
    ] {
        assert_refused(Server::new(url, None, Path::new(env!("CARGO_MANIFEST_DIR"))), cause);
    }
    let server = server("postgres://cbgw:secret@[::1],127.0.0.1:5433/cbgw");
    assert_eq!(format!("{server:?}"), "Server([::1]:5432,127.0.0.1:5433)");
    let local = super::server("postgresql://cbgw:secret@/cbgw");
    assert_eq!(local.to_string(), "/var/run/postgresql:5432");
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
    database.sql("UPDATE cbgw.version SET version = 3");
    assert_eq!(node(&database, "a").lease(), Err(Error::NewerSchema { found: 3, known: 2 }));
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

#[test]
fn what_psql_connects_with_works() {
    let mut database = Database::start();
    let authority = database.offer_tls("DNS:db.invalid");
    database.sql_as_superuser("CREATE ROLE \"cbgw@site\" LOGIN PASSWORD 'secret' IN ROLE cbgw");
    database.require_password("secret", true);
    let (port, socket, at) = (database.port, database.path().display(), database.address());
    let (root, stopped) = (authority.display(), Database::reserve().port);
    let plain = format!("postgresql://cbgw:secret@{at}/cbgw");
    for url in [
        format!("postgresql:///cbgw?host={socket}&port={port}&user=cbgw"),
        format!("postgresql://cbgw@:{port}/cbgw?host={socket}"),
        format!("postgres://?host=127.0.0.1&port={port}&dbname=cbgw&user=cbgw&password=secret"),
        format!("postgresql://cbgw:secret@/cbgw?host=127.0.0.1,127.0.0.1&port={stopped},{port}"),
        format!("postgresql://cbgw:secret@/cbgw?hostaddr=127.0.0.1&port={port}"),
        format!("postgresql://{at}/cbgw?user=cbgw@site&password=secret"),
        format!(
            "postgresql://cbgw:secret@db.invalid:{port}/cbgw\
             ?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert={root}"
        ),
        format!("{plain}?connect_timeout=10&application_name=other&client_encoding=UTF8"),
        format!("{plain}?options=-c%20search_path%3Dpublic&gssencmode=disable&sslcompression=0"),
        format!("{plain}?keepalives=1&keepalives_idle=5&keepalives_count=3&tcp_user_timeout=9000"),
        format!("{plain}?sslmode=require&channel_binding=require&sslsni=0"),
        format!("{plain}?ssl=true&ssl_min_protocol_version=TLSv1.3&target_session_attrs=primary"),
        format!("{plain}?sslmode=allow&ssl_max_protocol_version=TLSv1.2"),
    ] {
        assert!(database.psql_connects(&url), "psql refuses {url}");
        assert_eq!(connect(&server(&url)), Ok(()), "{url}");
    }
}

#[test]
fn a_client_certificate_logs_in_and_a_wrong_one_is_explained() {
    let mut database = Database::start();
    let authority = database.offer_tls("IP:127.0.0.1");
    database.authority("stranger");
    database.set("ssl_ca_file", authority.to_str().unwrap());
    database.admit_only("hostssl", "cert");
    let with = |parameters: &str| {
        let url = format!("{}?sslmode=require&{parameters}", database.url());
        let mut server = Server::new(&url, None, database.path())?;
        server.timeout = PATIENCE;
        connect(&server)
    };
    assert_refused(with(""), "requires a valid client certificate");
    // The server's reset of the connection can overtake its reason. A node then tries again.
    let refused = |parameters: String| {
        Err::<(), _>(eventually(|| with(&parameters).err().filter(Error::is_permanent)))
    };
    assert_refused(refused(database.client_certificate("own", "stranger", 1)), "UnknownCA");
    assert_refused(refused(database.client_certificate("own", "authority", -1)), "Expired");
    with(&database.client_certificate("own", "authority", 1)).unwrap();
    with("sslcert=own.crt&sslkey=own.key").unwrap();

    assert_refused(with("sslcert=authority.crt&sslkey=own.key"), "is not the key of sslcert");
    assert_refused(with("sslcert=own.crt&sslkey=own.crt"), "holds no PEM key");
    assert_refused(with("sslcert=own.key&sslkey=own.key"), "holds no PEM certificate");
    assert_refused(with("sslcert=own.crt&sslkey=absent.key"), "absent.key: No such file");
}

#[test]
fn prefer_never_does_without_tls_because_a_certificate_fails_its_check() {
    let mut database = Database::start();
    database.offer_tls("IP:127.0.0.1");
    let stranger = database.authority("stranger");
    let url = format!("{}?sslmode=prefer&sslrootcert={}", database.url(), stranger.display());
    assert_refused(connect(&server(&url)), "UnknownIssuer");
}

#[test]
fn a_login_that_takes_longer_than_a_call_ends_during_a_later_one() {
    let database = Database::start();
    let mut slow = server(&format!("{}?options=-c%20post_auth_delay%3D2", database.url()));
    slow.timeout = Duration::from_millis(900);
    let mut cluster = Cluster::new(&slow, "a");
    assert!(matches!(cluster.lease(), Err(Error::Unavailable(_))));
    let mut store = eventually(|| cluster.acquire(LONG).ok()?);
    assert_eq!(eventually(|| store.load().ok()), []);
}
