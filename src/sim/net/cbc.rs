//! A CBC's end of one link, in any protocol.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::Wire;
use crate::codec::{EncodeError, Fault};
use crate::transport::{Connection, Dial, Incoming, Lost, Transport};

/// `M` is the protocol's `Message`.
pub struct Cbc<M> {
    /// How long [`Self::request`] and [`Self::receive`] wait; at first 30 s.
    pub timeout: Duration,
    connection: Connection,
    /// What arrived while an answer was awaited.
    unread: VecDeque<M>,
}

#[derive(Debug, thiserror::Error)]
pub enum CbcError {
    #[error("no answer within {}", humantime::format_duration(*.0))]
    Timeout(Duration),
    #[error("the link is lost: {0}")]
    Lost(Lost),
    #[error("the peer sent an invalid PDU: {0}")]
    Invalid(Fault),
    #[error("the message cannot be encoded: {0}")]
    Encode(EncodeError),
}

/// For a connection that a node opened in order to report.
impl<M> From<Connection> for Cbc<M> {
    fn from(connection: Connection) -> Self {
        Self { timeout: Duration::from_secs(30), connection, unread: VecDeque::new() }
    }
}

impl<M: Wire> Cbc<M> {
    pub async fn connect(transport: &Transport, dial: &Dial) -> io::Result<Self> {
        transport.connect(dial).await.map(Self::from)
    }

    pub async fn send(&mut self, message: &M) -> Result<(), CbcError> {
        let pdu = message.encode().map_err(CbcError::Encode)?;
        self.connection.writer.send(pdu).await.map_err(|error| CbcError::Lost(error.into()))
    }

    /// Sends a request and returns its answer. Whatever comes first is kept for [`Self::receive`].
    pub async fn request(&mut self, request: &M) -> Result<M, CbcError> {
        within(self.timeout, async {
            self.send(request).await?;
            loop {
                match self.read().await? {
                    answer if answer.answers(request) => return Ok(answer),
                    other => self.unread.push_back(other),
                }
            }
        })
        .await
    }

    /// The next message: an indication, a report, or the answer to [`Self::send`].
    pub async fn receive(&mut self) -> Result<M, CbcError> {
        match self.unread.pop_front() {
            Some(message) => Ok(message),
            None => within(self.timeout, self.read()).await,
        }
    }

    /// What came before the last answer and has not been received yet.
    pub fn unread(&mut self) -> impl Iterator<Item = M> {
        self.unread.drain(..)
    }

    pub async fn close(self) {
        self.connection.writer.close().await;
    }

    async fn read(&mut self) -> Result<M, CbcError> {
        let pdu = loop {
            match self.connection.reader.recv().await.map_err(CbcError::Lost)? {
                Incoming::Message(pdu) => break pdu,
                Incoming::HalfClosed => return Err(CbcError::Lost(Lost::Closed)),
                Incoming::Restarted | Incoming::ForeignPpid(_) => {}
            }
        };
        let received = M::decode(&pdu);
        if let Some(reply) = &received.reply {
            self.send(reply).await?;
        }
        received.message.map_err(CbcError::Invalid)
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, CbcError>>,
) -> Result<T, CbcError> {
    tokio::time::timeout(limit, work).await.unwrap_or(Err(CbcError::Timeout(limit)))
}
