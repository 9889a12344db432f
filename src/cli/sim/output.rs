//! What the simulators print: a line for each event, readable or as JSON.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::SystemTime;

use serde_json::{Value, json};

use crate::model::PeerName;
use crate::sim::{Change, Event, Happening, Node, Shown};

/// Prints for one simulated node.
#[derive(Clone)]
pub struct Output {
    pub node: PeerName,
    pub json: bool,
}

impl Output {
    pub fn event<N: Node>(&self, event: &Event<N>) {
        match event {
            Event::Connected(peer) => self.note("connected", peer),
            Event::Disconnected(peer, why) => self.note("disconnected", format!("{peer}: {why}")),
            Event::Problem(problem) => self.note("problem", problem),
            Event::Received(message) => self.received(message),
            Event::Sent(message) => self.sent(message),
            Event::Changed(change) => {
                self.line(change.happening.name(), || change.to_string(), || fields(change));
            }
        }
    }

    pub fn received(&self, message: &impl Shown) {
        self.line("received", || format!("<- {}", message.line()), || message.json());
    }

    pub fn sent(&self, message: &impl Shown) {
        self.line("sent", || format!("-> {}", message.line()), || message.json());
    }

    pub fn note(&self, event: &str, detail: impl Display) {
        self.line(
            event,
            || format!("{event} {detail}"),
            || json!({ "detail": detail.to_string() }),
        );
    }

    fn line(&self, event: &str, text: impl FnOnce() -> String, fields: impl FnOnce() -> Value) {
        let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let line = if self.json {
            let mut object = fields();
            object["time"] = time.into();
            object["node"] = (*self.node).into();
            object["event"] = event.replace(' ', "_").into();
            object.to_string()
        } else {
            let clock = time.split_once('T').map_or(&*time, |(_, clock)| clock);
            format!("{clock} {:<8} {}", self.node, text())
        };
        // A node goes on serving when nobody reads its output any more.
        let _ = writeln!(io::stdout(), "{line}");
    }
}

fn fields<A: Display>(change: &Change<A>) -> Value {
    let broadcast = &change.broadcast;
    let content = broadcast.content.as_ref();
    let mut fields = json!({
        "message_id": broadcast.message_id.0,
        "serial": broadcast.serial.0,
        "areas": change.areas.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "warning_type": broadcast.primary.as_ref().map(|primary| primary.warning_type.name()),
        "coding_scheme": content.map(|content| content.coding_scheme),
        "text": content.and_then(|content| content.text()),
        "period": broadcast.interval().as_secs_f64().round() as u64,
        "count": broadcast.count,
    });
    if let Happening::OffAir(ending) = change.happening {
        fields["ending"] = ending.name().into();
    }
    fields
}
