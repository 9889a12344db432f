//! The engine's requests to one AMF.
//!
//! An AMF may work on its streams in any order, so a cancel could overtake its write and leave the
//! warning on air. A transfer therefore waits for those before it that it could undo.

use std::collections::VecDeque;

use futures_util::stream::{FuturesUnordered, StreamExt};
use http::StatusCode;

use super::session::{Failure, Session, note};
use super::subscriptions::Subscriptions;
use crate::codec::n50::{Answer, Message, Outcome, Procedure, Request, Transfer, transfer};
use crate::daemon::activation::Context;
use crate::daemon::network::link::Link;
use crate::daemon::network::queue::Queued;
use crate::model::{Protocol, Version};
use crate::transport::http2;

/// The transfers that may be open at an AMF. ETWS may have as many again, so that a primary
/// notification finds room (U14).
const MAX_OPEN: usize = 64;

/// With this many held back, the rest stay in the link's queue, where they count toward its limit.
const MAX_TAKEN: usize = 1024;

/// What decides the order of transfers.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Subject {
    procedure: Procedure,
    version: Version,
    cancels_all: bool,
}

impl Subject {
    fn of(request: &Request) -> Self {
        let cancels_all = matches!(request, Request::Cancel(cancel) if cancel.cancel_all);
        Self { procedure: request.procedure(), version: request.version(), cancels_all }
    }

    /// Any ETWS warning replaces any other (TS 38.413 clause 8.9.1.2).
    fn is_related_to(self, other: Self) -> bool {
        let (own, others) = (self.version.message_id, other.version.message_id);
        own == others || own.is_etws() && others.is_etws() || self.cancels_all || other.cancels_all
    }
}

enum Stage {
    Held(Box<Transfer>),
    Open,
    Answered(Outcome),
}

/// The transfers whose answers the engine has not had yet, oldest first.
#[derive(Default)]
struct Order {
    entries: VecDeque<(u64, Subject, Stage)>,
    taken: u64,
}

impl Order {
    fn push(&mut self, transfer: Transfer) {
        self.taken += 1;
        let subject = Subject::of(&transfer.request);
        self.entries.push_back((self.taken, subject, Stage::Held(transfer.into())));
    }

    /// The transfers that may go now. The parts of one request go side by side.
    fn start(&mut self, mut open: usize) -> Vec<(u64, Transfer)> {
        let (mut started, mut earlier) = (Vec::new(), Vec::<Subject>::new());
        for (number, subject, stage) in &mut self.entries {
            let room = if subject.version.message_id.is_etws() { 2 * MAX_OPEN } else { MAX_OPEN };
            if matches!(stage, Stage::Held(_))
                && open < room
                && earlier.iter().all(|it| it == subject || !it.is_related_to(*subject))
                && let Stage::Held(transfer) = std::mem::replace(stage, Stage::Open)
            {
                started.push((*number, *transfer));
                open += 1;
            }
            if earlier.last() != Some(subject) {
                earlier.push(*subject);
            }
        }
        started
    }

    /// The answers that are now due. They name only the warning, so those about one warning must
    /// come in the order of their requests.
    fn finish(&mut self, number: u64, outcome: Outcome) -> Vec<Answer> {
        let Some((_, subject, stage)) = self.entries.iter_mut().find(|it| it.0 == number) else {
            return Vec::new();
        };
        *stage = Stage::Answered(outcome);
        let (subject, mut answers) = (*subject, Vec::new());
        let Subject { procedure, version: Version { message_id, serial }, .. } = subject;
        while let Some(first) = self.entries.iter().position(|it| it.1 == subject)
            && matches!(self.entries[first].2, Stage::Answered(_))
            && let Some((.., Stage::Answered(outcome))) = self.entries.remove(first)
        {
            answers.push(Answer { procedure, message_id, serial, outcome });
        }
        answers
    }
}

/// Ends once the engine has closed the link and all its requests are answered.
pub async fn carry(
    context: &Context,
    link: &Link<'_>,
    session: &Session,
    subscriptions: &Subscriptions<'_>,
) -> Result<(), http2::Error> {
    let (mut order, mut open) = (Order::default(), FuturesUnordered::new());
    let mut is_closing = false;
    loop {
        for (number, transfer) in order.start(open.len()) {
            open.push(async move { (number, send(context, session, transfer).await) });
        }
        tokio::select! {
            biased;
            queued = link.queue.next_write(), if !is_closing && order.entries.len() < MAX_TAKEN => {
                is_closing = queued.is_none();
                for message in queued.into_iter().flatten().filter_map(Queued::into_n50) {
                    match message {
                        Message::Transfer(transfer) => order.push(transfer),
                        Message::Subscriptions(stored) => subscriptions.inherit(stored),
                        Message::Answer(_) | Message::Notification(_) => {}
                    }
                }
            }
            Some((number, outcome)) = open.next() => {
                let outcome = outcome?;
                if matches!(outcome, Outcome::Accepted { is_unsubscribed: true, .. }) {
                    subscriptions.renew();
                }
                for answer in order.finish(number, outcome) {
                    link.deliver(Message::Answer(answer), 0).await;
                }
            }
            else => return Ok(()),
        }
    }
}

async fn send(
    context: &Context,
    session: &Session,
    transfer: Transfer,
) -> Result<Outcome, http2::Error> {
    let version = transfer.request.version();
    let request = match transfer::request(&session.url, &context.amfs.subscriber, transfer) {
        Ok(request) => request,
        Err(cause) => {
            context.unencodable("N50 transfer", &cause);
            return Ok(Outcome::Failed(cause.to_string()));
        }
    };
    let (client, capture) = (&session.client, &context.handle.0.capture);
    capture.record(Protocol::N50, client.local, client.remote, &request.pdu);
    session.peer.count(|counts| counts.sent += 1);
    let outcome = session.exchange(context, request.value).await.and_then(|(response, _)| {
        if response.status() == StatusCode::OK {
            return Ok(transfer::read_acceptance(&response, version)?);
        }
        let refused = transfer::read_cause(&response).map(Outcome::Refused);
        refused.ok_or_else(|| Failure::of_status(&response))
    });
    match outcome {
        Ok(outcome) => Ok(outcome),
        Err(Failure::Link(error)) => Err(error),
        Err(Failure::Request(fault, reason)) => {
            note(context, Some(&session.peer.name), fault, &reason);
            Ok(Outcome::Failed(reason))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::ngap::{CancelRequest, WriteRequest};
    use crate::model::{MessageId, Serial};

    fn order(requests: impl IntoIterator<Item = Request>) -> Order {
        let mut order = Order::default();
        for request in requests {
            order.push(Transfer { tais: vec![], gnbs: vec![], send_response: false, request });
        }
        order
    }

    fn write(id: u16) -> Request {
        Request::Write(WriteRequest::new(MessageId(id), Serial(1), 60, 0))
    }

    fn cancel(id: u16, cancel_all: bool) -> Request {
        let (message_id, serial) = (MessageId(id), Serial(1));
        Request::Cancel(CancelRequest { message_id, serial, warning_area: None, cancel_all })
    }

    fn started(order: &mut Order, open: usize) -> Vec<u64> {
        order.start(open).into_iter().map(|(number, _)| number).collect()
    }

    fn failed(reason: &str) -> Outcome {
        Outcome::Failed(reason.into())
    }

    #[test]
    fn a_cancel_waits_for_all_parts_of_its_write_and_other_warnings_do_not() {
        let mut order =
            order([write(4370), write(4370), cancel(4370, false), write(4370), write(4371)]);
        assert_eq!(started(&mut order, 0), [1, 2, 5]);
        assert_eq!(order.finish(2, failed("second")), []);
        assert_eq!(started(&mut order, 2), [0; 0]);
        let outcomes = order.finish(1, failed("first")).into_iter().map(|answer| answer.outcome);
        assert_eq!(Vec::from_iter(outcomes), [failed("first"), failed("second")]);
        assert_eq!(started(&mut order, 1), [3]);
        assert_eq!(order.finish(3, failed("third")).len(), 1);
        assert_eq!(started(&mut order, 1), [4]);
    }

    #[test]
    fn etws_warnings_keep_their_order_and_a_cancel_all_keeps_its_place() {
        let mut order = order([write(4352), write(4353), cancel(4370, true), write(4371)]);
        for number in 1..=4 {
            assert_eq!(started(&mut order, 0), [number]);
            order.finish(number, failed(""));
        }
    }

    /// U14.
    #[test]
    fn a_primary_passes_a_full_window() {
        assert_eq!(started(&mut order([write(4370), write(4352)]), MAX_OPEN), [2]);
    }
}
