//! The story of a run, one line a step. `<-` is from the gateway and `->` is to it.

use std::fmt::{Display, Formatter, Result};
use std::time::Duration;

use cbgw::internals::codec::{cbsp, sabp, sbcap};
use cbgw::internals::engine::Pdu;
use cbgw::internals::model::{Ecgi, GlobalEnbId, Sai, Tai};

use crate::ask::Version;
use crate::nodes::{NODES, node_name};
use crate::plan::{AREAS, Plan, Row, Side, cell_number, members, umts_place, virtual_number};

pub struct Trace(Option<Vec<String>>);

/// Adds a line. It costs nothing unless the run is traced.
macro_rules! note {
    ($world:expr, $($text:tt)*) => {
        if $world.trace.is_on() {
            let line = format!($($text)*);
            $world.trace.add($world.now, &line);
        }
    };
}
pub(crate) use note;

impl Trace {
    pub fn new(is_on: bool) -> Self {
        Self(is_on.then(Vec::new))
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub fn add(&mut self, now: Duration, line: &str) {
        self.0.get_or_insert_default().push(format!("{:7.3} {line}", now.as_secs_f64()));
    }

    pub fn into_lines(self) -> Vec<String> {
        self.0.unwrap_or_default()
    }
}

impl Display for Version {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "{}/{:x}", self.0, self.1.0)
    }
}

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let ground = |row: &Row| match row.cell {
            Some(cell) => format!("a{}=t{}c{cell}", row.area, row.tracking_area),
            None => format!("a{}=t{}", row.area, row.tracking_area),
        };
        for row in &self.umts {
            let emergency = if row.in_emergency_area { "e" } else { "" };
            write!(f, "{}{emergency}@rnc{} ", ground(row), self.rnc_of_area[row.area])?;
        }
        for area in members(self.areas(Side::Umts)) {
            let number = self.number_of(area);
            if number != umts_place(self.rnc_of_area[area], area) {
                write!(f, "a{area}:v{}.{} ", number / AREAS, number % AREAS)?;
            }
        }
        for rnc in members(self.rncs()) {
            if self.host_of_rnc[rnc] != rnc || self.moves_of_host[rnc] != 0 {
                write!(f, "rnc{rnc}:{} ", self.endpoint(rnc))?;
            }
        }
        for (node, behaviour) in self.gsm.behaviours.iter().enumerate() {
            behaviour.iter().try_for_each(|own| write!(f, "{}=BSC({own:?}) ", node_name(node)))?;
        }
        for node in (0..NODES).filter(|&node| self.nr.is_amf(node)) {
            write!(f, "{}=AMF ", node_name(node))?;
        }
        for area in members(self.nr.whole_areas) {
            write!(f, "a{area}:whole ")?;
        }
        for row in &self.lte {
            write!(f, "{}@pool{} ", ground(row), self.pool_of_tracking_area[row.tracking_area])?;
        }
        members(self.mmes())
            .try_for_each(|mme| write!(f, "mme{mme}@pool{} ", self.pool_of_mme[mme].unwrap()))
    }
}

/// A PDU in one line: `a` is a service area, `t` a tracking area, `c` a cell and `v` a virtual one.
pub struct Brief<'a>(pub &'a Pdu);

impl Brief<'_> {
    pub fn is_answer(&self) -> bool {
        use {sabp::Message as U, sbcap::Message as L};
        match self.0 {
            Pdu::Sabp(message) => !matches!(message, U::Restart(_) | U::Failure(_)),
            Pdu::Sbcap(message) => matches!(message, L::WriteResponse(_) | L::StopResponse(_)),
            Pdu::Cbsp(_) | Pdu::N50(_) => false,
        }
    }
}

impl Display for Brief<'_> {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self.0 {
            Pdu::Sabp(message) => write!(f, "{} {}", message.name(), sabp_body(message)),
            Pdu::Cbsp(message) => write!(f, "{} {}", message.name(), cbsp_body(message)),
            Pdu::N50(message) => write!(f, "{message:?}"),
            Pdu::Sbcap(message) => {
                write!(f, "{} {}", message.name().replace(" WARNING", ""), sbcap_body(message))
            }
        }
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl Fn(T) -> String) -> String {
    format!("[{}]", items.into_iter().map(show).collect::<Vec<_>>().join(" "))
}

fn area(area: &Sai) -> String {
    format!("a{}", area.sac())
}

fn tracking_area(tai: &Tai) -> String {
    format!("t{}", tai.tac().0 - 10)
}

fn cell(cell: &Ecgi) -> String {
    match virtual_number(*cell) {
        Some(number) => format!("v{}.{}", number / AREAS, number % AREAS),
        None => format!("c{}", cell_number(*cell)),
    }
}

fn enb(enb: &GlobalEnbId) -> String {
    match virtual_number(*enb.cells().start()) {
        Some(number) => format!("enb-v{}", number / AREAS),
        None => format!("enb{}", enb.enb.bits().0 & 3),
    }
}

fn payload(content: Option<&[u8]>, period: u16, count: u16, is_primary: bool) -> String {
    let text = content.map(|octets| format!(" text#{} {period}s x{count}", octets[1]));
    text.unwrap_or_default() + if is_primary { " primary" } else { "" }
}

fn sabp_body(message: &sabp::Message) -> String {
    use sabp::Message::*;
    let failures = |failed: &[sabp::Failed]| match failed {
        [] => String::new(),
        _ => list(failed, |f| format!("{}:{}", area(&f.area), f.cause.name())),
    };
    match message {
        WriteReplace(m) => {
            let content = Some(&m.content.octets[..]).filter(|_| !m.content_not_valid);
            let old = m.old_serial.map(|old| format!(" for {:x}", old.0)).unwrap_or_default();
            let payload = payload(content, m.period, m.count, m.paging);
            format!(
                "{}{old}{payload} {}",
                Version(m.message_id, m.new_serial),
                list(&m.areas, area)
            )
        }
        Kill(m) | StatusQuery(m) => {
            format!("{} {}", Version(m.message_id, m.old_serial), list(&m.areas, area))
        }
        WriteReplaceOutcome(m) | KillOutcome(m) | StatusQueryOutcome(m) => {
            let completed = list(&m.completed, |done| area(&done.area));
            format!("{} {completed} {}", Version(m.message_id, m.serial), failures(&m.failed))
        }
        Reset(areas) | Failure(areas) => list(areas, area),
        ResetOutcome(m) => format!("{} {}", list(&m.completed, area), failures(&m.failed)),
        Restart(m) => format!("{} {:?}", list(&m.areas, area), m.recovery),
        other => format!("{other:?}"),
    }
}

fn cbsp_body(message: &cbsp::Message) -> String {
    use cbsp::Message::*;
    let cell = |cell: &cbsp::CellId| match cell {
        cbsp::CellId::Cgi(cell) => format!("g{}", cell.ci()),
        cbsp::CellId::LacCi(_, ci) => format!("g{ci}"),
        other => other.to_string(),
    };
    let failures = list(message.failed(), |f| format!("{}:{}", cell(&f.cell), f.cause.name()));
    match message {
        WriteReplace(m) => {
            let payload = match &m.body {
                cbsp::Body::Text(own) => {
                    format!("text#{} {:?} x{}", own.content.octets[1], own.period.0, own.count)
                }
                cbsp::Body::Emergency(own) => format!(
                    "primary {}s",
                    own.warning_period.duration().unwrap_or_default().as_secs()
                ),
            };
            let old = m.old_serial.map_or("", |_| " as a replace");
            format!(
                "{}{old} {payload} {}",
                Version(m.message_id, m.new_serial),
                list(&m.cells, cell)
            )
        }
        Kill(m) | StatusQuery(m) => {
            let part = m.channel.map_or(" primary", |_| "");
            format!("{}{part} {}", Version(m.message_id, m.old_serial), list(&m.cells, cell))
        }
        WriteReplaceOutcome(m) | KillOutcome(m) | StatusQueryOutcome(m) => {
            format!("{} {failures}", Version(m.message_id, m.serial))
        }
        Reset(cells) => list(cells, cell),
        Restart(m) => format!("{} {:?}", list(&m.cells, cell), m.recovery),
        _ => failures,
    }
}

fn sbcap_body(message: &sbcap::Message) -> String {
    use sbcap::Message::*;
    let areas = |tais: &[Tai], listed: &Option<sbcap::WarningArea>| {
        let listed = match listed {
            Some(sbcap::WarningArea::Cells(cells)) => list(cells, cell),
            Some(sbcap::WarningArea::TrackingAreas(tais)) => list(tais, tracking_area),
            Some(sbcap::WarningArea::EmergencyAreas(_)) => "[e]".into(),
            None => "all".into(),
        };
        format!(
            "{listed} in {}",
            if tais.is_empty() { "all".into() } else { list(tais, tracking_area) }
        )
    };
    match message {
        WriteRequest(m) => {
            let payload =
                payload(m.content.as_deref(), m.period, m.count, m.warning_type.is_some());
            let alone = if m.concurrent { "" } else { " exclusive" };
            let enb = m.enb.map(|own| format!(" {}", enb(&own))).unwrap_or_default();
            let version = Version(m.message_id, m.serial);
            format!("{version}{payload}{alone} {}{enb}", areas(&m.tais, &m.warning_area))
        }
        StopRequest(m) if m.stop_all => format!("everything {}", areas(&m.tais, &m.warning_area)),
        StopRequest(m) => {
            format!("{} {}", Version(m.message_id, m.serial), areas(&m.tais, &m.warning_area))
        }
        WriteResponse(m) | StopResponse(m) => {
            let unknown = list(&m.unknown_tais, tracking_area);
            format!("{} {} {unknown}", Version(m.message_id, m.serial), m.cause.name())
        }
        WriteIndication(m) => {
            let cells = list(m.areas.iter().flat_map(|areas| areas.cells()), cell);
            let empty = (!m.empty_enbs.is_empty()).then(|| list(&m.empty_enbs, enb));
            let empty = empty.map(|enbs| format!(" empty {enbs}")).unwrap_or_default();
            format!("{} {cells}{empty}", Version(m.message_id, m.serial))
        }
        StopIndication(m) => {
            let cells = list(m.areas.iter().flat_map(|areas| areas.cells()), |c| cell(&c.cell));
            format!("{} {cells}", Version(m.message_id, m.serial))
        }
        PwsRestart(m) => list(&m.cells, cell),
        PwsFailure(m) => list(&m.cells, cell),
        ErrorIndication(m) => format!("{m:?}"),
    }
}
