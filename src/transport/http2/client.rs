//! The end that asks.

use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::Poll;

use bytes::Bytes;
use h2::client::{Builder, SendRequest};
use h2::{Ping, PingPong};
use http::header::CONTENT_LENGTH;
use http::{Request, Response};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::{ALPN, CONNECTION_WINDOW, Error, MAX_HEADER_OCTETS, STREAM_WINDOW, Stream, read_body};
use crate::transport::{CONNECT_TIMEOUT, Dial, canonical, explain, no_address, tcp};

/// Where a connection goes, and how.
pub struct Destination<'a> {
    /// A name or an address.
    pub host: &'a str,
    pub port: u16,
    pub source: Option<IpAddr>,
    pub dscp: Option<u8>,
    pub tls: Option<Arc<ClientConfig>>,
}

/// Sends requests for as long as its [`Connection`] lives.
#[derive(Clone)]
pub struct Client {
    sender: SendRequest<Bytes>,
    pub local: SocketAddr,
    pub remote: SocketAddr,
}

/// Dropping it closes the socket.
pub struct Connection {
    pub client: Client,
    /// All that the host's name stood for.
    pub addresses: Vec<IpAddr>,
    pings: PingPong,
    task: JoinSet<Result<(), h2::Error>>,
}

/// Looks the host up and tries its addresses in turn, each for a few seconds. It succeeds once the
/// peer has answered a PING, which shows that it speaks HTTP/2.
pub async fn connect(to: &Destination<'_>) -> io::Result<Connection> {
    let found = in_time(lookup_host((to.host, to.port))).await;
    let found = found.map_err(|error| explain(&format!("cannot look up {}", to.host), &error))?;
    let addresses = Vec::from_iter(found.map(canonical));
    let mut outcome = Err(no_address());
    for &peer in &addresses {
        match in_time(attempt(to, peer)).await {
            Ok(connection) => {
                let addresses = addresses.iter().map(SocketAddr::ip).collect();
                return Ok(Connection { addresses, ..connection });
            }
            Err(error) => outcome = Err(explain(&format!("cannot connect to {peer}"), &error)),
        }
    }
    outcome
}

async fn in_time<T>(work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    let late = |_| Err(io::Error::new(io::ErrorKind::TimedOut, "no answer"));
    timeout(CONNECT_TIMEOUT, work).await.unwrap_or_else(late)
}

async fn attempt(to: &Destination<'_>, remote: SocketAddr) -> io::Result<Connection> {
    let dial = Dial { sources: Vec::from_iter(to.source), dscp: to.dscp, ..Dial::to([remote]) };
    let stream = tcp::open_stream(&dial, remote).await?;
    let local = canonical(stream.local_addr()?);
    let handshake = Builder::new()
        .enable_push(false)
        .max_header_list_size(MAX_HEADER_OCTETS)
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .handshake(secure(to, stream).await?);
    let (sender, mut driver) = handshake.await.map_err(io::Error::other)?;
    let pings = driver.ping_pong().ok_or_else(|| io::Error::other("PING is not available"))?;
    let mut task = JoinSet::new();
    task.spawn(driver);
    let client = Client { sender, local, remote };
    let mut connection = Connection { client, addresses: Vec::new(), pings, task };
    let silent = |error| io::Error::other(format!("no HTTP/2 PING came back: {error}"));
    connection.ping().await.map_err(silent)?;
    Ok(connection)
}

async fn secure(to: &Destination<'_>, stream: TcpStream) -> io::Result<Box<dyn Stream>> {
    let Some(tls) = &to.tls else { return Ok(Box::new(stream)) };
    let name = ServerName::try_from(to.host.to_owned()).map_err(io::Error::other)?;
    let connector = TlsConnector::from(tls.clone());
    Ok(Box::new(connector.with_alpn(vec![ALPN.into()]).connect(name, stream).await?))
}

impl Connection {
    /// Waits for the answer to a PING.
    pub async fn ping(&mut self) -> Result<(), Error> {
        match self.pings.ping(Ping::opaque()).await {
            Ok(_) => Ok(()),
            Err(_) => Err(self.ended().await),
        }
    }

    /// Waits until the peer ends the connection. Cancel-safe.
    pub async fn ended(&mut self) -> Error {
        if let Some(Ok(Err(error))) = self.task.join_next().await {
            return error.into();
        }
        // An orderly GOAWAY shows only in the refusal of the next request.
        match poll_fn(|cx| Poll::Ready(self.client.sender.poll_ready(cx))).await {
            Poll::Ready(Err(error)) if error.is_go_away() => error.into(),
            _ => Error::Connection("closed by the peer".into()),
        }
    }
}

impl Client {
    /// It has no time limit. Dropping the future resets the stream.
    pub async fn exchange(&self, request: Request<Bytes>) -> Result<Response<Bytes>, Error> {
        let (mut head, body) = request.into_parts();
        if !body.is_empty() {
            head.headers.insert(CONTENT_LENGTH, body.len().into());
        }
        let mut sender = self.sender.clone().ready().await?;
        let (response, mut stream) =
            sender.send_request(Request::from_parts(head, ()), body.is_empty())?;
        if !body.is_empty() {
            // If the stream has ended already, the response says why.
            let _ = stream.send_data(body, true);
        }
        let (head, body) = response.await?.into_parts();
        Ok(Response::from_parts(head, read_body(body).await?))
    }
}
