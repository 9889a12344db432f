//! NonUeN2InfoNotify (TS 29.518 clause 5.2.2.4.4.3).

use bytes::Bytes;
use http::Request;
use serde::{Deserialize, Serialize};

use super::body::{multipart_request, read_multipart};
use super::json::{Container, read_gnbs, write_gnbs};
use super::subscription::Class;
use super::{Invalid, Notification, Packed, Url};
use crate::codec::EncodeError;
use crate::codec::ngap::{Message, Response, procedure};
use crate::model::{MessageId, Serial, Version};

/// N2InformationNotification.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Data {
    n2_notify_subscription_id: String,
    n2_info_container: Container,
}

impl Notification {
    /// The subscription that it is for.
    pub fn class(&self) -> Class {
        match self.message {
            Message::PwsRestart(_) | Message::PwsFailure(_) => Class::Restarts,
            _ => Class::Responses,
        }
    }
}

pub fn request(
    callback: &Url,
    subscription: &str,
    notification: &Notification,
) -> Result<Request<Bytes>, EncodeError> {
    let (code, message_id, serial) = match notification.message {
        Message::WriteResponse(Response { message_id, serial, .. }) => {
            (procedure::WRITE_REPLACE_WARNING, message_id, serial)
        }
        Message::CancelResponse(Response { message_id, serial, .. }) => {
            (procedure::PWS_CANCEL, message_id, serial)
        }
        Message::PwsRestart(_) => (procedure::PWS_RESTART, MessageId(0), Serial(0)),
        _ => (procedure::PWS_FAILURE, MessageId(0), Serial(0)),
    };
    let (class, version) = (notification.class().name(), Version { message_id, serial });
    let mut n2_info_container = Container::new(class, version, code);
    n2_info_container.pws_info.bc_empty_area_list = write_gnbs(&notification.empty_gnbs);
    let data = Data { n2_notify_subscription_id: subscription.into(), n2_info_container };
    multipart_request(callback, &data, &notification.message).map(|packed| packed.value)
}

/// The notification and the ID of its subscription. Where the JSON repeats what is in the NGAP
/// message, the NGAP message counts.
pub fn read(request: &Request<Bytes>) -> Result<Packed<(String, Notification)>, Invalid> {
    let Packed { value: (data, message), pdu } =
        read_multipart::<Data>(request, |data| data.n2_info_container.content_id())?;
    if matches!(message, Message::WriteRequest(_) | Message::CancelRequest(_)) {
        return Err("the NGAP message is a request".into());
    }
    let empty_gnbs = read_gnbs(&data.n2_info_container.pws_info.bc_empty_area_list)?;
    Ok(Packed {
        value: (data.n2_notify_subscription_id, Notification { message, empty_gnbs }),
        pdu,
    })
}
