//! The end that asks.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::FutureExt;
use h2::client::{Builder, SendRequest};
use h2::{Ping, PingPong};
use http::header::CONTENT_LENGTH;
use http::{Request, Response};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};
use tokio_rustls::TlsConnector;

use super::{ALPN, CONNECTION_WINDOW, Error, MAX_HEADER_OCTETS, STREAM_WINDOW, Stream, read_body};
use crate::resolver::{self, Names};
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

/// [`connect_using`] for a host that has not been looked up before.
pub async fn connect(to: &Destination<'_>) -> io::Result<Connection> {
    connect_using(&Names::default(), to).await
}

/// Tries the host's addresses in turn, each for a few seconds. It succeeds once the peer has
/// answered a PING, which shows that it speaks HTTP/2.
pub async fn connect_using(names: &Names, to: &Destination<'_>) -> io::Result<Connection> {
    let found = addresses_of(names, to.host).await;
    let found = found.map_err(|why| io::Error::other(format!("cannot look up {}: {why}", to.host)));
    let addresses = Vec::from_iter(found?.iter().map(IpAddr::to_canonical));
    let mut outcome = Err(no_address());
    for peer in addresses.iter().map(|&address| SocketAddr::new(address, to.port)) {
        let late = |_| Err(io::Error::new(io::ErrorKind::TimedOut, "no answer"));
        match timeout(CONNECT_TIMEOUT, attempt(to, peer)).await.unwrap_or_else(late) {
            Ok(connection) => return Ok(Connection { addresses, ..connection }),
            Err(error) => outcome = Err(explain(&format!("cannot connect to {peer}"), &error)),
        }
    }
    outcome
}

async fn addresses_of(names: &Names, host: &str) -> resolver::Answer {
    if let Ok(address) = host.parse() {
        return Ok(vec![address]);
    }
    let found = names.look_up(host, Instant::now() + CONNECT_TIMEOUT).await;
    found.unwrap_or_else(|| Err("no answer".into()))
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
        let error = match self.task.join_next().await {
            Some(Ok(Err(error))) => error.into(),
            _ => Error::Connection("closed by the peer".into()),
        };
        self.client.explained(error)
    }
}

impl Client {
    /// It has no time limit. Dropping the future resets the stream.
    pub async fn exchange(&self, request: Request<Bytes>) -> Result<Response<Bytes>, Error> {
        self.send(request).await.map_err(|error| self.explained(error))
    }

    /// A GOAWAY before the end of a connection shows only in the refusal of the next request.
    fn explained(&self, error: Error) -> Error {
        match (&error, self.sender.clone().ready().now_or_never()) {
            (Error::Connection(_), Some(Err(refusal))) if refusal.is_go_away() => refusal.into(),
            _ => error,
        }
    }

    async fn send(&self, request: Request<Bytes>) -> Result<Response<Bytes>, Error> {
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
