//! Accepts HTTP and HTTPS on one port, and bounds the connections, so that idle ones cannot use up
//! the descriptors that links need.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::net::{Shutdown, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::task::{Context, Poll};

use axum::extract::connect_info::Connected;
use axum::serve::{IncomingStream, Listener};
use rustls::ServerConfig;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

use crate::config::Http;
use crate::daemon::Handle;

/// The first octet of every TLS connection (RFC 8446 clause 5.1). No HTTP method begins with it.
const TLS_HANDSHAKE: u8 = 22;

#[derive(Clone, Copy, Debug)]
pub struct Caller {
    pub address: SocketAddr,
    pub uses_tls: bool,
}

impl Connected<IncomingStream<'_, Bounded>> for Caller {
    fn connect_info(stream: IncomingStream<'_, Bounded>) -> Self {
        *stream.remote_addr()
    }
}

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

type Accepted = (Box<dyn Stream>, Caller);

/// The oldest connection gives way, so that idle ones cannot lock a probe or an operator out.
pub struct Bounded {
    listener: TcpListener,
    handle: Handle,
    /// With those that are still in their handshake.
    open: VecDeque<Weak<Mutex<TcpStream>>>,
    /// Each has a task of its own, so that a slow client delays no other.
    handshakes: JoinSet<io::Result<Accepted>>,
}

impl Bounded {
    pub fn new(listener: TcpListener, handle: Handle) -> Self {
        Self { listener, handle, open: VecDeque::new(), handshakes: JoinSet::new() }
    }

    fn make_room_for(&mut self, stream: TcpStream) -> Connection {
        self.open.retain(|stream| stream.strong_count() > 0);
        let is_full = self.open.len() >= Http::MAX_CONNECTIONS;
        if let Some(oldest) = self.open.pop_front_if(|_| is_full).and_then(|old| old.upgrade()) {
            // That fails only if its peer has already gone.
            let _ = Connection(oldest).with(|old| SockRef::from(&*old).shutdown(Shutdown::Both));
        }
        let stream = Arc::new(Mutex::new(stream));
        self.open.push_back(Arc::downgrade(&stream));
        Connection(stream)
    }
}

impl Listener for Bounded {
    type Io = Box<dyn Stream>;
    type Addr = Caller;

    async fn accept(&mut self) -> Accepted {
        loop {
            tokio::select! {
                biased;
                Some(joined) = self.handshakes.join_next() => match joined.unwrap_or_else(|it| Err(it.into())) {
                    Ok(accepted) => return accepted,
                    Err(cause) => tracing::debug!(%cause, "a TLS handshake failed"),
                },
                (stream, address) = Listener::accept(&mut self.listener) => {
                    let connection = self.make_room_for(stream);
                    let Some(certificate) = &self.handle.config().http.certificate else {
                        return (Box::new(connection), Caller { address, uses_tls: false });
                    };
                    self.handshakes.spawn(greet(connection, address, certificate.server.clone()));
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<Caller> {
        Ok(Caller { address: self.listener.local_addr()?, uses_tls: false })
    }
}

/// Plain HTTP is let in too, for the few routes that the guard leaves open to it.
async fn greet(
    connection: Connection,
    address: SocketAddr,
    server: Arc<ServerConfig>,
) -> io::Result<Accepted> {
    let mut first = [0];
    poll_fn(|cx| connection.with(|it| it.poll_peek(cx, &mut ReadBuf::new(&mut first)))).await?;
    let caller = Caller { address, uses_tls: first == [TLS_HANDSHAKE] };
    if !caller.uses_tls {
        return Ok((Box::new(connection), caller));
    }
    // A handshake is several short writes, which must not wait for each other's acknowledgement.
    connection.with(|stream| stream.set_nodelay(true))?;
    Ok((Box::new(TlsAcceptor::from(server).accept(connection).await?), caller))
}

struct Connection(Arc<Mutex<TcpStream>>);

impl Connection {
    fn with<T>(&self, work: impl FnOnce(Pin<&mut TcpStream>) -> T) -> T {
        work(Pin::new(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context,
        into: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.with(|stream| stream.poll_read(cx, into))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context,
        octets: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.with(|stream| stream.poll_write(cx, octets))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.with(|stream| stream.poll_flush(cx))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.with(|stream| stream.poll_shutdown(cx))
    }
}
