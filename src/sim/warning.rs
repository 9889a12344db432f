//! What a CBC wants broadcast, and its requests in either protocol.

use crate::codec::{sabp, sbcap};
use crate::model::{Content, MessageId, Sai, Serial, Tai, TextError, WarningType};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub message_id: MessageId,
    pub serial: Serial,
    pub content: Option<Content>,
    pub warning_type: Option<WarningType>,
    /// Seconds.
    pub period: u16,
    /// 0 is until stopped.
    pub count: u16,
}

impl Warning {
    /// With nothing to broadcast yet, every 10 s until stopped.
    pub fn new(message_id: MessageId, serial: Serial) -> Self {
        Self { message_id, serial, content: None, warning_type: None, period: 10, count: 0 }
    }

    pub fn with_text(self, text: &str) -> Result<Self, TextError> {
        Ok(Self { content: Some(Content::from_text(text)?), ..self })
    }

    /// A Write-Replace Warning Request for these tracking areas (all, if there are none) that asks
    /// for indications.
    ///
    /// ETWS goes without the Concurrent indicator, which count 0 needs, so it gets the highest count.
    pub fn sbcap_write(&self, tais: &[Tai]) -> sbcap::WriteRequest {
        let concurrent = !self.message_id.is_etws();
        let (period, count) = match (&self.content, self.count) {
            (None, _) => (0, 1),
            (_, 0) if !concurrent => (self.period, u16::MAX),
            (_, count) => (self.period, count),
        };
        sbcap::WriteRequest {
            tais: tais.to_vec(),
            warning_area: whole(tais),
            warning_type: self.warning_type,
            coding_scheme: self.content.as_ref().map(|content| content.coding_scheme),
            content: self.content.as_ref().map(|content| content.octets.clone()),
            concurrent,
            send_indication: true,
            ..sbcap::WriteRequest::new(self.message_id, self.serial, period, count)
        }
    }

    /// A Stop Warning Request that asks for indications.
    pub fn sbcap_stop(&self, tais: &[Tai]) -> sbcap::StopRequest {
        sbcap::StopRequest {
            tais: tais.to_vec(),
            warning_area: whole(tais),
            send_indication: true,
            ..sbcap::StopRequest::new(self.message_id, self.serial)
        }
    }

    /// A WRITE-REPLACE, which replaces if it is given an `old_serial`.
    pub fn sabp_write(&self, areas: &[Sai]) -> sabp::WriteReplace {
        let (content, period, count) = match &self.content {
            Some(content) => (content.clone(), self.period, self.count),
            None => (empty_page(), 1, 1),
        };
        sabp::WriteReplace {
            message_id: self.message_id,
            new_serial: self.serial,
            old_serial: None,
            areas: areas.to_vec(),
            category: self.message_id.is_public_warning().then_some(sabp::Category::High),
            period,
            count,
            coding_scheme: content.coding_scheme,
            content: content.octets.into(),
            security: None,
            paging: self.warning_type.is_some(),
            warning_type: self.warning_type,
            content_not_valid: self.content.is_none(),
        }
    }

    /// The body of a KILL or a MESSAGE STATUS QUERY.
    pub fn in_areas(&self, areas: &[Sai]) -> sabp::MessageInAreas {
        let Self { message_id, serial: old_serial, .. } = *self;
        sabp::MessageInAreas { message_id, old_serial, areas: areas.to_vec() }
    }
}

/// The List of TAIs alone would select whole eNBs, with their cells in other tracking areas.
fn whole(tais: &[Tai]) -> Option<sbcap::WarningArea> {
    (!tais.is_empty()).then(|| sbcap::WarningArea::TrackingAreas(tais.to_vec()))
}

fn empty_page() -> Content {
    let mut octets = vec![0; Content::PAGE_OCTETS + 2];
    octets[0] = 1;
    Content { coding_scheme: 0x0f, octets: octets.into() }
}
