//! Puts the client's errors into words, and tells a wrong setting from a passing fault.

use std::error::Error as _;
use std::{io, iter};

use rustls::AlertDescription::HandshakeFailure;
use rustls::CertificateError;
use tokio_postgres::Error as ClientError;
use tokio_postgres::error::SqlState;

use crate::store::Error;

/// PgBouncer gives all its errors one code, passing ones too. These are about the login.
const POOLER_REFUSALS: [&str; 7] = [
    "authentication failed",
    "no such user",
    "no such database",
    "login rejected",
    "not allowed",
    "SSL required",
    "unsupported startup parameter",
];

impl From<ClientError> for Error {
    fn from(error: ClientError) -> Self {
        classify(format!("PostgreSQL: {}", describe(&error)), is_permanent(&error))
    }
}

/// For the one or two tries at an address.
pub fn of_login(errors: &[ClientError]) -> Error {
    let mut causes = Vec::from_iter(errors.iter().map(describe));
    causes.dedup();
    classify(causes.join(", and then "), errors.iter().all(is_permanent))
}

/// Whether a login with TLS may succeed where one without has failed, or the other way round. A
/// certificate that fails a check which the operator asked for is never a reason to do without.
pub fn may_depend_on_tls(error: &ClientError, has_roots: bool) -> bool {
    match (tls_error(error), error.code()) {
        (Some(rustls::Error::InvalidCertificate(_)), _) => !has_roots,
        (Some(_), _) => true,
        (None, Some(&SqlState::PROTOCOL_VIOLATION)) => {
            ["SSL required", "login rejected"].iter().any(|text| describe(error).contains(text))
        }
        (None, Some(code)) => *code == SqlState::INVALID_AUTHORIZATION_SPECIFICATION,
        // The client has no other way to tell that the server hung up during the handshake.
        (None, None) => error.to_string().contains("TLS handshake"),
    }
}

fn classify(message: String, permanent: bool) -> Error {
    if permanent { Error::Misconfigured(message) } else { Error::Unavailable(message) }
}

fn describe(error: &ClientError) -> String {
    let text = match error.as_db_error() {
        Some(refusal) => refusal.message().to_owned(),
        None => iter::successors(error.source(), |&cause| cause.source())
            .fold(error.to_string(), |text, cause| format!("{text}: {cause}")),
    };
    match hint(error, &text) {
        Some(hint) => format!("{text} ({hint})"),
        None => text,
    }
}

fn hint(error: &ClientError, text: &str) -> Option<&'static str> {
    const TLS: &str = "cbgw needs an X.509 version 3 certificate with an RSA, P-256, P-384 or \
        Ed25519 key, and an ssl_ecdh_curve of P-256, P-384 or X25519";
    match (tls_error(error), error.code()) {
        (Some(rustls::Error::AlertReceived(HandshakeFailure)), _) => Some(TLS),
        (Some(rustls::Error::InvalidCertificate(cause)), _) if is_unsupported(cause) => Some(TLS),
        (_, Some(&SqlState::DUPLICATE_PSTATEMENT | &SqlState::UNDEFINED_PSTATEMENT)) => {
            Some("a pooler must run in session mode")
        }
        _ if text.ends_with("password missing") => {
            Some("set `cluster.password_file`; cbgw does not read .pgpass")
        }
        _ => None,
    }
}

/// rustls has no variant of its own for a certificate of version 1, which OpenSSL makes by default.
fn is_unsupported(cause: &CertificateError) -> bool {
    format!("{cause:?}").contains("Unsupported")
}

fn tls_error(error: &ClientError) -> Option<&rustls::Error> {
    error.source()?.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref()
}

fn is_permanent(error: &ClientError) -> bool {
    match error.as_db_error() {
        Some(refusal) if *refusal.code() == SqlState::PROTOCOL_VIOLATION => {
            POOLER_REFUSALS.iter().any(|text| refusal.message().contains(text))
        }
        // SQLSTATE classes: authorization, unknown database, missing privilege or object.
        Some(refusal) => {
            ["28", "3D", "42"].iter().any(|class| refusal.code().code().starts_with(class))
        }
        // The client's own findings, such as no password to give or a server without TLS.
        None => {
            tls_error(error).is_some() || error.source().is_some_and(|it| !it.is::<io::Error>())
        }
    }
}
