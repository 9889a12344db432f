//! HTTP/2 for N50: whole requests and responses of bounded size, in the clear or over TLS. Without
//! TLS both ends speak HTTP/2 from the first octet (TS 29.500 clause 5.2.2.1).

mod client;
mod server;

use bytes::{Bytes, BytesMut};
use h2::RecvStream;
use tokio::io::{AsyncRead, AsyncWrite};

pub use client::{Client, Connection, Destination, connect, connect_using};
pub use server::{Server, listen, serve};

use crate::codec::MAX_PDU_OCTETS;

/// The name of HTTP/2 in a TLS handshake.
const ALPN: &[u8] = b"h2";

const MAX_HEADER_OCTETS: u32 = 16 << 10;

/// How much a peer may send on one stream, and on all, before it must wait for the reader.
const STREAM_WINDOW: u32 = 1 << 20;
const CONNECTION_WINDOW: u32 = 4 << 20;

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// Why a request or a response did not arrive whole.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the peer sent GOAWAY ({0})")]
    GoAway(String),
    #[error("the stream was reset ({0})")]
    Reset(String),
    #[error("a body is larger than the limit of {MAX_PDU_OCTETS} octets")]
    TooLarge,
    #[error("a body did not end in time")]
    Stalled,
    #[error("{0}")]
    Connection(String),
}

impl From<h2::Error> for Error {
    fn from(error: h2::Error) -> Self {
        match error.reason().map(|reason| format!("{reason:?}")) {
            Some(reason) if error.is_go_away() && error.is_remote() => Self::GoAway(reason),
            Some(reason) if error.is_reset() => Self::Reset(reason),
            _ => Self::Connection(error.to_string()),
        }
    }
}

async fn read_body(mut stream: RecvStream) -> Result<Bytes, Error> {
    let mut body = BytesMut::new();
    while let Some(chunk) = stream.data().await.transpose()? {
        if body.len() + chunk.len() > MAX_PDU_OCTETS {
            return Err(Error::TooLarge);
        }
        body.extend_from_slice(&chunk);
        stream.flow_control().release_capacity(chunk.len())?;
    }
    Ok(body.freeze())
}
