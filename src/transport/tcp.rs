//! SABP and CBSP over TCP.

use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt, Interest};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::listener::{BACKLOG, Gate};
use super::{CLOSE_TIMEOUT, UNSENT_OCTETS, connection, set_traffic_class};
use super::{Connection, Dial, Framer, Incoming, Listener, Lost};
use crate::codec::Framing;

const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(10)).with_interval(Duration::from_secs(2));

/// How long data or keepalives may stay unacknowledged before the connection fails.
const SILENCE_LIMIT: Duration = Duration::from_secs(20);

pub fn listen(
    addresses: &[SocketAddr],
    framing: Framing,
    gate: &Gate,
    listener: &mut Listener,
) -> io::Result<()> {
    for &address in addresses {
        let socket = bind(address)?;
        listener.addresses.push(socket.local_addr()?);
        listener.acceptors.spawn(accept(socket, framing, gate.clone()));
    }
    Ok(())
}

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = open(address)?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG.unsigned_abs())
}

async fn accept(socket: TcpListener, framing: Framing, gate: Gate) {
    loop {
        gate.pass(socket.accept().await.map(|(stream, peer)| established(stream, peer, framing)))
            .await;
    }
}

pub async fn connect(dial: &Dial, peer: SocketAddr, framing: Framing) -> io::Result<Connection> {
    Ok(established(open_stream(dial, peer).await?, peer, framing))
}

pub async fn open_stream(dial: &Dial, peer: SocketAddr) -> io::Result<TcpStream> {
    let socket = open(peer)?;
    set_traffic_class(&SockRef::from(&socket), peer, dial.traffic_class())?;
    if let Some(source) = dial.source_for(peer) {
        socket.bind(SocketAddr::new(source, 0))?;
    }
    let stream = socket.connect(peer).await?;
    // Calling a local port that nobody listens on can be given that very port to call from.
    if stream.local_addr()? == peer {
        stream.set_zero_linger()?;
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    Ok(stream)
}

/// A tuned socket. Accepted connections inherit the options.
fn open(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    let options = SockRef::from(&socket);
    options.set_tcp_nodelay(true)?;
    options.set_tcp_keepalive(&KEEPALIVE)?;
    options.set_tcp_user_timeout(Some(SILENCE_LIMIT))?;
    // Some sandboxed kernels lack this option, and the link is sound without it.
    let _ = options.set_tcp_notsent_lowat(UNSENT_OCTETS as u32);
    Ok(socket)
}

fn established(stream: TcpStream, peer: SocketAddr, framing: Framing) -> Connection {
    let local = stream.local_addr();
    let (read, write) = stream.into_split();
    let source = Source { stream: Some(read), framer: Framer::new(framing), ended: false };
    Connection::new(
        local,
        peer,
        connection::Source::Tcp(source),
        connection::Sink::Tcp(Sink(write)),
    )
}

pub struct Source {
    /// Given away when framing is lost.
    stream: Option<OwnedReadHalf>,
    framer: Framer,
    ended: bool,
}

impl Source {
    pub async fn recv(&mut self) -> Result<Incoming, Lost> {
        loop {
            if let Some(pdu) = self.framer.next_pdu().inspect_err(|_| self.discard_rest())? {
                return Ok(Incoming::Message(pdu));
            }
            let stream = self.stream.as_mut().ok_or(Lost::Closed)?;
            if self.ended {
                stream.ready(Interest::ERROR).await?;
                return Err(Lost::Closed);
            }
            // First, so that an idle link holds no buffer.
            stream.readable().await?;
            if stream.read_buf(&mut self.framer.room()).await? == 0 {
                return self.end();
            }
        }
    }

    fn end(&mut self) -> Result<Incoming, Lost> {
        self.ended = true;
        match self.framer.held() {
            0 => Ok(Incoming::HalfClosed),
            held => Err(Lost::Framing(format!("the stream ends {held} octets into a PDU"))),
        }
    }

    /// Closing with octets unread resets the connection, which could destroy the Error Indication
    /// on its way.
    fn discard_rest(&mut self) {
        if let Some(mut stream) = self.stream.take() {
            tokio::spawn(tokio::time::timeout(CLOSE_TIMEOUT, async move {
                tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
            }));
        }
    }
}

/// Sends FIN when it is dropped.
pub struct Sink(OwnedWriteHalf);

impl Sink {
    pub async fn send_all(&mut self, pdus: &[Bytes]) -> io::Result<()> {
        let mut slices: Vec<_> =
            pdus.iter().filter(|pdu| !pdu.is_empty()).map(|pdu| IoSlice::new(pdu)).collect();
        let mut unsent = slices.as_mut_slice();
        while !unsent.is_empty() {
            match self.0.write_vectored(unsent).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => IoSlice::advance_slices(&mut unsent, written),
            }
        }
        Ok(())
    }

    pub fn abort(self) {
        // Should this fail, the connection closes in the ordinary way.
        let _ = self.0.as_ref().set_zero_linger();
        self.0.forget();
    }
}
