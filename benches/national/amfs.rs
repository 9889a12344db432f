//! Both ends of N50 as links that carry the bodies of transfers, so that the load generator and the
//! bare replay can treat an AMF like any other node.

use std::net::SocketAddr;
use std::time::Instant;

use bytes::Bytes;
use cbgw::internals::codec::n50::{self, Transfer, Url, subscription, transfer};
use cbgw::internals::transport::http2::{self, Connection, Destination, Server};
use http::{Request, Response};
use tokio::sync::mpsc::UnboundedSender;

use crate::links::Arrival;

pub fn url(address: SocketAddr) -> Url {
    format!("http://{address}").parse().unwrap()
}

/// The boundary is on the body's first line.
fn request(amf: SocketAddr, body: Bytes) -> Request<Bytes> {
    let line = body.iter().position(|&octet| octet == b'\r').unwrap();
    let boundary = str::from_utf8(&body[2..line]).unwrap();
    let content_type = format!("multipart/related; boundary={boundary}; type=\"application/json\"");
    let head = Request::post(url(amf).transfer().uri()).header("content-type", content_type);
    head.body(body).unwrap()
}

pub fn read(body: &Bytes) -> Transfer {
    transfer::read_request(&request(([127, 0, 0, 1], 1).into(), body.clone())).unwrap()
}

/// Takes one call, and accepts each transfer at once without looking at it.
pub async fn serve(server: Server, link: usize, inlet: UnboundedSender<Arrival>) {
    let ((stream, _), mut subscriptions) = (server.accept().await.unwrap(), 0);
    let answer = |request: Result<Request<Bytes>, _>| {
        let (head, pdu) = request.unwrap().into_parts();
        std::future::ready(match head.uri.path().rsplit('/').next().unwrap() {
            "transfer" => {
                let _ = inlet.send(Arrival { link, pdu, at: Instant::now() });
                let head = Response::builder().header("content-type", "application/json");
                head.body(r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#.into()).unwrap()
            }
            "subscriptions" => {
                subscriptions += 1;
                subscription::response(&url(server.address), &subscriptions.to_string())
            }
            _ => n50::no_content(),
        })
    };
    let _ = http2::serve(stream, None, answer).await;
}

/// The replay's connection to an AMF.
pub struct Caller(Connection);

impl Caller {
    pub async fn connect(amf: SocketAddr) -> Self {
        let (host, port) = (&amf.ip().to_string(), amf.port());
        let to = Destination { host, port, source: None, dscp: None, tls: None };
        Self(http2::connect(&to).await.unwrap())
    }

    /// The response arrives like a PDU.
    pub fn send(&self, body: Bytes, link: usize, inlet: UnboundedSender<Arrival>) {
        let client = self.0.client.clone();
        tokio::spawn(async move {
            let response = client.exchange(request(client.remote, body)).await.unwrap();
            let _ = inlet.send(Arrival { link, pdu: response.into_body(), at: Instant::now() });
        });
    }
}
