//! The commands of `cbgw sim cbc`, and their requests in each protocol.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::values::{self, Cell, ServiceArea, TrackingArea, number16};
use crate::codec::sbcap::WarningArea;
use crate::codec::{sabp, sbcap};
use crate::model::{Eai, MessageId, Plmn, Sai, Serial, Tai, WarningType};
use crate::sim::Warning;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Starts a warning.
    Write(Write),
    /// Puts a new version in the place of one that is on air.
    Replace {
        /// The serial number that is on air.
        #[arg(long, value_parser = number16)]
        old_serial: u16,
        #[command(flatten)]
        write: Write,
    },
    /// Ends a warning.
    #[command(visible_alias = "kill")]
    Stop(Version),
    /// Ends every warning in the areas.
    #[command(visible_alias = "reset")]
    StopAll(Areas),
    /// Asks how often a warning has been broadcast (SABP).
    Status(Version),
    /// Asks for the available bandwidth (SABP).
    Load(Areas),
    /// Shows indications and reports as they come.
    Listen {
        /// Ends after this time [default: at SIGINT or SIGTERM]
        #[arg(long = "for", value_name = "DURATION", value_parser = humantime::parse_duration)]
        duration: Option<Duration>,
        /// SABP: does not connect, but takes the connections that nodes open in order to report.
        #[arg(long, value_name = "ADDRESS:PORT")]
        accept: Option<SocketAddr>,
    },
}

#[derive(clap::Args)]
pub struct Write {
    #[command(flatten)]
    version: Version,
    /// Sent in the GSM 7-bit alphabet if it fits that, else in UCS-2.
    #[arg(long, required_unless_present = "warning_type")]
    text: Option<String>,
    /// Sends an ETWS primary notification, alone or with the text.
    #[arg(long, value_name = "TYPE", value_parser = warning_types())]
    warning_type: Option<WarningType>,
    /// Seconds from one broadcast to the next.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u16).range(..=4096))]
    period: u16,
    /// How many broadcasts; 0 is until stopped.
    #[arg(long, default_value_t = 0)]
    count: u16,
}

#[derive(clap::Args)]
pub struct Version {
    /// The message identifier, such as 4370.
    #[arg(long, value_parser = number16)]
    id: u16,
    /// The serial number, such as 0x3001.
    #[arg(long, value_parser = number16)]
    serial: u16,
    #[command(flatten)]
    areas: Areas,
}

#[derive(clap::Args)]
#[group(required = true)]
pub struct Areas {
    /// SABP: service areas.
    #[arg(long, value_name = "LAC-SAC", value_delimiter = ',', conflicts_with_all = ["tac", "cell", "eai"])]
    area: Vec<ServiceArea>,
    /// SBc-AP: tracking areas.
    #[arg(long, value_delimiter = ',')]
    tac: Vec<TrackingArea>,
    /// SBc-AP: cells, among the eNBs of --tac if that is given.
    #[arg(long, value_name = "ECI", value_delimiter = ',')]
    cell: Vec<Cell>,
    /// SBc-AP: emergency areas, among the eNBs of --tac if that is given.
    #[arg(long, value_delimiter = ',', value_parser = values::eai, conflicts_with = "cell")]
    eai: Vec<Eai>,
    /// SBc-AP: no area, which is every cell.
    #[arg(long, conflicts_with_all = ["area", "tac", "cell", "eai"])]
    everywhere: bool,
}

fn warning_types() -> impl TypedValueParser<Value = WarningType> {
    PossibleValuesParser::new(WarningType::NAMES)
        .try_map(|name| WarningType::named(&name).context("not a warning type"))
}

impl Command {
    /// Whether the command can only be meant for SABP.
    pub fn is_sabp(&self) -> bool {
        match self {
            Self::Write(Write { version, .. })
            | Self::Replace { write: Write { version, .. }, .. }
            | Self::Stop(version) => !version.areas.area.is_empty(),
            Self::StopAll(areas) => !areas.area.is_empty(),
            Self::Status(_) | Self::Load(_) => true,
            Self::Listen { accept, .. } => accept.is_some(),
        }
    }

    pub fn sabp(&self, plmn: Plmn) -> anyhow::Result<Vec<sabp::Message>> {
        use sabp::Message;
        let in_areas = |v: &Version| v.areas.sais(plmn).map(|areas| v.warning().in_areas(&areas));
        Ok(vec![match self {
            Self::Write(write) => write.sabp(plmn, None)?,
            Self::Replace { old_serial, write } => write.sabp(plmn, Some(Serial(*old_serial)))?,
            Self::Stop(version) => Message::Kill(in_areas(version)?),
            Self::StopAll(areas) => Message::Reset(areas.sais(plmn)?),
            Self::Status(version) => Message::StatusQuery(in_areas(version)?),
            Self::Load(areas) => Message::LoadQuery(areas.sais(plmn)?),
            Self::Listen { .. } => return Ok(Vec::new()),
        }])
    }

    pub fn sbcap(&self, plmn: Plmn) -> anyhow::Result<Vec<sbcap::Message>> {
        Ok(match self {
            Self::Write(write) => vec![write.sbcap(plmn)?],
            // Written without the Concurrent indicator, it replaces by itself.
            Self::Replace { write, .. } if MessageId(write.version.id).is_etws() => {
                vec![write.sbcap(plmn)?]
            }
            // The new version goes first, so that a refusal leaves the old one on air.
            Self::Replace { old_serial, write: write @ Write { version, .. } } => {
                ensure!(*old_serial != version.serial, "a new version needs a new serial number");
                let old = Warning { serial: Serial(*old_serial), ..version.warning() };
                vec![write.sbcap(plmn)?, version.areas.stop(plmn, &old, false)?]
            }
            Self::Stop(version) => vec![version.areas.stop(plmn, &version.warning(), false)?],
            Self::StopAll(areas) => {
                vec![areas.stop(plmn, &Warning::new(MessageId(0), Serial(0)), true)?]
            }
            Self::Status(_) | Self::Load(_) => bail!("SBc-AP has no status or load query"),
            Self::Listen { accept: Some(_), .. } => bail!("in SBc-AP only the CBC connects"),
            Self::Listen { .. } => Vec::new(),
        })
    }
}

impl Version {
    fn warning(&self) -> Warning {
        Warning::new(MessageId(self.id), Serial(self.serial))
    }
}

impl Write {
    fn warning(&self) -> anyhow::Result<Warning> {
        let Self { warning_type, period, count, .. } = *self;
        let warning = Warning { warning_type, period, count, ..self.version.warning() };
        Ok(match &self.text {
            Some(text) => warning.with_text(text)?,
            None => warning,
        })
    }

    fn sabp(&self, plmn: Plmn, old_serial: Option<Serial>) -> anyhow::Result<sabp::Message> {
        let write = self.warning()?.sabp_write(&self.version.areas.sais(plmn)?);
        Ok(sabp::Message::WriteReplace(sabp::WriteReplace { old_serial, ..write }))
    }

    fn sbcap(&self, plmn: Plmn) -> anyhow::Result<sbcap::Message> {
        let (tais, narrowed) = self.version.areas.lte(plmn)?;
        let mut write = self.warning()?.sbcap_write(&tais);
        write.warning_area = narrowed.or(write.warning_area);
        Ok(sbcap::Message::WriteRequest(write))
    }
}

impl Areas {
    fn sais(&self, plmn: Plmn) -> anyhow::Result<Vec<Sai>> {
        ensure!(!self.area.is_empty(), "SABP needs service areas: give --area LAC-SAC");
        Ok(self.area.iter().map(|area| area.sai(plmn)).collect())
    }

    /// The List of TAIs, and the cells or emergency areas that narrow it.
    fn lte(&self, plmn: Plmn) -> anyhow::Result<(Vec<Tai>, Option<WarningArea>)> {
        ensure!(self.area.is_empty(), "SBc-AP has no service areas: give --tac, --cell or --eai");
        let narrowed = match (&self.cell[..], &self.eai[..]) {
            ([], []) => None,
            ([], eais) => Some(WarningArea::EmergencyAreas(eais.to_vec())),
            (cells, _) => Some(WarningArea::Cells(cells.iter().map(|c| c.ecgi(plmn)).collect())),
        };
        Ok((self.tac.iter().map(|area| area.tai(plmn)).collect(), narrowed))
    }

    fn stop(&self, plmn: Plmn, warning: &Warning, all: bool) -> anyhow::Result<sbcap::Message> {
        let (tais, narrowed) = self.lte(plmn)?;
        let mut stop = warning.sbcap_stop(&tais);
        stop.warning_area = narrowed.or(stop.warning_area);
        stop.stop_all = all;
        Ok(sbcap::Message::StopRequest(stop))
    }
}
