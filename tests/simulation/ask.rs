//! A CBC's request in the simulation's own terms, and the PDU that carries it.

use std::time::Duration;

use cbgw::internals::codec::{sabp, sbcap};
use cbgw::internals::engine::Pdu;
use cbgw::internals::model::{
    Content, Eai, GlobalEnbId, MessageId, Primary, Reference, Sai, SecurityInfo, Serial, Tai,
    WarningType,
};
use cbgw::internals::sim::Warning;

use crate::config::EMERGENCY_AREA;
use crate::plan::{self, AREAS, LIMITED_ID, Mask, Side, TIMERS, members};

const WARNING_TYPE: WarningType = WarningType([0x03, 0x80]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(pub MessageId, pub Serial);

/// What a version says and how often. A CBC changes it only when the version is not in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edition {
    pub number: u8,
    pub period: u16,
    pub count: u16,
    pub concurrent: bool,
    /// It has security information and coordinates, and its period is written in a rare way.
    pub is_rare: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub version: Version,
    pub edition: Edition,
    pub text: bool,
    pub primary: bool,
    /// SABP only.
    pub replaces: Option<Serial>,
}

#[derive(Clone, Copy, Debug)]
pub enum What {
    Write(Write),
    Stop(Version),
    /// Stop-All or RESET.
    StopAll,
    /// SABP only.
    Query(Version),
    /// An operator's stop, everywhere.
    Withdraw(Version),
}

/// The areas that a request names.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scope {
    pub tracking_areas: Option<Mask>,
    pub list: Option<List>,
    /// Only an SBc-AP write has one.
    pub enb: Option<Enb>,
}

#[derive(Clone, Copy, Debug)]
pub enum Enb {
    Real(usize),
    /// That of the virtual cells under this RNC id.
    Virtual(usize),
}

#[derive(Clone, Copy, Debug)]
pub enum List {
    TrackingAreas(Mask),
    /// Real cells, and the numbers of virtual ones.
    Cells {
        real: Mask,
        numbers: Mask,
    },
    EmergencyArea,
    ServiceAreas(Mask),
}

#[derive(Clone, Copy, Debug)]
pub struct Ask {
    pub cbc: usize,
    pub what: What,
    pub scope: Scope,
}

impl Version {
    pub fn reference(self) -> Reference {
        Reference::new(self.0, self.1)
    }
}

impl Enb {
    fn id(self) -> GlobalEnbId {
        match self {
            Self::Real(enb) => plan::ecgi(3 * enb).macro_enb(),
            Self::Virtual(id) => plan::virtual_cell(id * AREAS).macro_enb(),
        }
    }
}

impl Edition {
    pub fn primary(self) -> Primary {
        let security = self.is_rare.then(|| SecurityInfo(vec![self.number; 50].into()));
        Primary { warning_type: WARNING_TYPE, security }
    }

    pub fn coordinates(self) -> Option<bytes::Bytes> {
        self.is_rare.then(|| vec![0x20, 0x08, 1, 2, 3, 4, 5, 6].into())
    }

    pub fn content(self) -> Content {
        let mut octets = vec![self.number; Content::PAGE_OCTETS + 2];
        (octets[0], octets[Content::PAGE_OCTETS + 1]) = (1, 10);
        Content { coding_scheme: self.number % 16, octets: octets.into() }
    }
}

impl Write {
    /// How long it is broadcast, if not until stopped.
    pub fn span(&self) -> Option<Duration> {
        let Edition { period, count, .. } = self.edition;
        match (self.text, count) {
            (false, _) => Some(TIMERS.primary_lifetime),
            (true, 0) => None,
            (true, _) => Some(Duration::from_secs(u64::from(period) * u64::from(count))),
        }
    }

    fn security(&self) -> Option<SecurityInfo> {
        self.edition.primary().security.filter(|_| self.primary)
    }

    /// U6: the edition has the period and count that the RNC is to get.
    fn sbcap(&self) -> sbcap::WriteRequest {
        let Edition { period, count, concurrent, .. } = self.edition;
        let (period, extended_period, count) = match (period, count) {
            _ if !self.text => (0, None, 1),
            (1, 1) => (0, None, 1),
            (4096, _) => (4095, Some(8192), count / 2),
            _ => (period, None, count),
        };
        sbcap::WriteRequest {
            period,
            extended_period,
            count,
            concurrent,
            security: self.security(),
            coordinates: self.edition.coordinates(),
            ..self.warning().sbcap_write(&[])
        }
    }

    /// L3: the edition has the period that the MME is to get.
    fn sabp(&self, areas: &[Sai]) -> sabp::WriteReplace {
        let rest = self.warning().sabp_write(areas);
        let period = if rest.period == 4095 { 4096 } else { rest.period };
        sabp::WriteReplace { old_serial: self.replaces, period, security: self.security(), ..rest }
    }

    fn warning(&self) -> Warning {
        Warning {
            content: self.text.then(|| self.edition.content()),
            warning_type: self.primary.then_some(WARNING_TYPE),
            period: self.edition.period,
            count: self.edition.count,
            ..Warning::new(self.version.0, self.version.1)
        }
    }
}

impl Scope {
    pub fn service_areas(&self) -> Mask {
        if let Some(List::ServiceAreas(areas)) = self.list { areas } else { 0 }
    }

    /// The real cells, and the numbers of the virtual ones.
    pub fn cells(&self) -> (Mask, Mask) {
        if let Some(List::Cells { real, numbers }) = self.list { (real, numbers) } else { (0, 0) }
    }

    /// Both kinds in one set.
    pub fn all_cells(&self) -> Mask {
        let (real, numbers) = self.cells();
        real | numbers << 8
    }

    fn lte_areas(&self) -> (Vec<Tai>, Option<sbcap::WarningArea>) {
        let tais = |mask| members(mask).map(plan::tai).collect();
        let list = self.list.map(|list| match list {
            List::TrackingAreas(mask) => sbcap::WarningArea::TrackingAreas(tais(mask)),
            List::Cells { real, numbers } => {
                let cells = members(real).map(plan::ecgi);
                sbcap::WarningArea::Cells(
                    cells.chain(members(numbers).map(plan::virtual_cell)).collect(),
                )
            }
            _ => sbcap::WarningArea::EmergencyAreas(vec![Eai(EMERGENCY_AREA)]),
        });
        (tais(self.tracking_areas.unwrap_or(0)), list)
    }
}

impl Ask {
    pub fn side(&self) -> Side {
        plan::side_of_cbc(self.cbc)
    }

    /// P4.
    pub fn may_touch(&self, version: Version) -> bool {
        !plan::is_limited(self.cbc) || version.0 == MessageId(LIMITED_ID)
    }

    /// What its answer is known by: the kind of procedure, and the version if it names one.
    pub fn label(&self) -> (&'static str, Option<Version>) {
        match (self.what, self.side()) {
            (What::Write(write), _) => ("write", Some(write.version)),
            (What::Stop(version), _) => ("stop", Some(version)),
            (What::StopAll, Side::Umts) => ("stop", Some(Version(MessageId(0), Serial(0)))),
            (What::StopAll, Side::Lte) => ("reset", None),
            (What::Query(version), _) => ("query", Some(version)),
            (What::Withdraw(version), _) => ("withdraw", Some(version)),
        }
    }

    pub fn pdu(&self) -> Pdu {
        match self.side() {
            Side::Umts => Pdu::Sbcap(self.sbcap()),
            Side::Lte => Pdu::Sabp(self.sabp()),
        }
    }

    fn sbcap(&self) -> sbcap::Message {
        let (tais, warning_area) = self.scope.lte_areas();
        if let What::Write(write) = self.what {
            let enb = self.scope.enb.map(Enb::id);
            let write = sbcap::WriteRequest { tais, warning_area, enb, ..write.sbcap() };
            return sbcap::Message::WriteRequest(write);
        }
        let Version(message_id, serial) = self.label().1.unwrap();
        let stop_all = matches!(self.what, What::StopAll);
        let rest = Warning::new(message_id, serial).sbcap_stop(&[]);
        sbcap::Message::StopRequest(sbcap::StopRequest { tais, warning_area, stop_all, ..rest })
    }

    fn sabp(&self) -> sabp::Message {
        let areas = members(self.scope.service_areas()).map(|area| plan::sai(Side::Lte, area));
        let areas: Vec<_> = areas.collect();
        let in_areas = |Version(id, serial)| Warning::new(id, serial).in_areas(&areas);
        match self.what {
            What::Write(write) => sabp::Message::WriteReplace(write.sabp(&areas)),
            What::Stop(version) | What::Withdraw(version) => sabp::Message::Kill(in_areas(version)),
            What::Query(version) => sabp::Message::StatusQuery(in_areas(version)),
            What::StopAll => sabp::Message::Reset(areas),
        }
    }
}
