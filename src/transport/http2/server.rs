//! The end that answers.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{FuturesOrdered, FuturesUnordered, StreamExt};
use h2::server::{Builder, SendResponse};
use h2::{Reason, RecvStream};
use http::header::CONTENT_LENGTH;
use http::{Request, Response};
use rustls::ServerConfig;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::{ALPN, CONNECTION_WINDOW, Error, MAX_HEADER_OCTETS, STREAM_WINDOW, Stream, read_body};
use crate::transport::listener::ACCEPT_PAUSE;
use crate::transport::{CONNECT_TIMEOUT, bind_patiently, canonical, tcp};

/// The requests that one connection may have open.
const MAX_STREAMS: usize = 32;

/// How long a request may take over its body. Those behind it wait meanwhile.
const BODY_LIMIT: Duration = Duration::from_secs(5);

pub struct Server {
    listener: TcpListener,
    pub address: SocketAddr,
}

pub async fn listen(address: SocketAddr) -> io::Result<Server> {
    let listener = bind_patiently(&[address], || async { tcp::bind(address) }).await?;
    Ok(Server { address: listener.local_addr()?, listener })
}

impl Server {
    /// An error, such as a lack of descriptors, is passing and already paced.
    pub async fn accept(&self) -> io::Result<(TcpStream, SocketAddr)> {
        let accepted = self.listener.accept().await;
        if accepted.is_err() {
            sleep(ACCEPT_PAUSE).await;
        }
        accepted.map(|(stream, peer)| (stream, canonical(peer)))
    }
}

/// Serves one connection until the peer ends it. `answer` is called in the order in which the
/// requests began, so that a restart cannot overtake the failure before it.
pub async fn serve<F: Future<Output = Response<Bytes>>>(
    stream: TcpStream,
    tls: Option<Arc<ServerConfig>>,
    mut answer: impl FnMut(Result<Request<Bytes>, Error>) -> F,
) -> Result<(), Error> {
    let late = |_| Error::Connection("the handshake did not end in time".into());
    let mut connection = timeout(CONNECT_TIMEOUT, greet(stream, tls)).await.map_err(late)??;
    let (mut reading, mut answering) = (FuturesOrdered::new(), FuturesUnordered::new());
    loop {
        tokio::select! {
            biased;
            Some(()) = answering.next() => {}
            Some((request, respond)) = reading.next() => {
                answering.push(send(answer(request), respond));
            }
            accepted = connection.accept() => match accepted.transpose()? {
                // A stream that the peer has reset no longer counts for it, but is still here.
                Some((_, mut respond)) if reading.len() + answering.len() >= 2 * MAX_STREAMS => {
                    respond.send_reset(Reason::REFUSED_STREAM);
                }
                Some((request, respond)) => reading.push_back(read(request, respond)),
                None => return Ok(()),
            },
        }
    }
}

async fn greet(
    stream: TcpStream,
    tls: Option<Arc<ServerConfig>>,
) -> Result<h2::server::Connection<Box<dyn Stream>, Bytes>, Error> {
    let stream: Box<dyn Stream> = match tls.map(Arc::unwrap_or_clone) {
        None => Box::new(stream),
        Some(mut tls) => {
            tls.alpn_protocols = vec![ALPN.into()];
            let secured = TlsAcceptor::from(Arc::new(tls)).accept(stream).await;
            Box::new(secured.map_err(|error| Error::Connection(format!("TLS: {error}")))?)
        }
    };
    let handshake = Builder::new()
        .max_concurrent_streams(MAX_STREAMS as u32)
        .max_header_list_size(MAX_HEADER_OCTETS)
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .handshake(stream);
    Ok(handshake.await?)
}

async fn read(
    request: Request<RecvStream>,
    respond: SendResponse<Bytes>,
) -> (Result<Request<Bytes>, Error>, SendResponse<Bytes>) {
    let (head, body) = request.into_parts();
    let body = timeout(BODY_LIMIT, read_body(body)).await.unwrap_or(Err(Error::Stalled));
    (body.map(|body| Request::from_parts(head, body)), respond)
}

/// It fails only if the peer has given the request up.
async fn send(response: impl Future<Output = Response<Bytes>>, mut respond: SendResponse<Bytes>) {
    let (mut head, body) = response.await.into_parts();
    if body.is_empty() {
        let _ = respond.send_response(Response::from_parts(head, ()), true);
        return;
    }
    head.headers.insert(CONTENT_LENGTH, body.len().into());
    let stream = respond.send_response(Response::from_parts(head, ()), false);
    let _ = stream.and_then(|mut stream| stream.send_data(body, true));
}
