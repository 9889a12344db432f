//! The table as clean CSV.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

use super::network::written_mnc;
use super::text::spreadsheet_text;
use super::{Mapping, Place};
use crate::model::{Cgi, NrTai, Plmn, Sai, Tai};

/// Writes CSV with few allocations. Its errors keep their kind, so a closed pipe can be told.
pub struct CsvWriter<W: Write> {
    writer: csv::Writer<W>,
    field: String,
    /// The last network written, with its MCC and MNC.
    network: Option<(Plmn, String, String)>,
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> CsvWriter<W> {
    pub fn new(out: W, header: &str) -> io::Result<Self> {
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(header.split(',')).map_err(io_error)?;
        Ok(Self { writer, field: String::new(), network: None })
    }

    pub fn field(&mut self, value: impl Display) -> io::Result<&mut Self> {
        self.field.clear();
        write!(self.field, "{value}").map_err(io::Error::other)?;
        self.writer.write_field(&self.field).map_err(io_error)?;
        Ok(self)
    }

    pub fn optional(&mut self, value: Option<impl Display>) -> io::Result<&mut Self> {
        match value {
            Some(value) => self.field(value),
            None => self.field(""),
        }
    }

    /// Two fields: the MCC and the MNC.
    pub fn network(&mut self, plmn: Plmn) -> io::Result<&mut Self> {
        self.network.take_if(|(last, ..)| *last != plmn);
        let (_, mcc, mnc) =
            self.network.get_or_insert_with(|| (plmn, plmn.mcc(), written_mnc(plmn)));
        [mcc, mnc]
            .into_iter()
            .try_for_each(|code| self.writer.write_field(code))
            .map_err(io_error)?;
        Ok(self)
    }

    /// Three fields: the name, the latitude and the longitude.
    fn place(&mut self, Place { name, position }: Place) -> io::Result<&mut Self> {
        self.optional(name.map(spreadsheet_text))?;
        self.optional(position.map(|it| it.lat))?.optional(position.map(|it| it.lon))
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl Mapping {
    /// Writes the rows, sorted and with their virtual cells, so that they read back the same.
    pub fn export(&self, out: impl Write) -> io::Result<()> {
        self.write(out, self.places.sides())
    }

    /// Writes only what decides where a warning goes.
    pub fn export_without_places(&self, out: impl Write) -> io::Result<()> {
        self.write(out, [false; 2])
    }

    fn write(&self, out: impl Write, sides: [bool; 2]) -> io::Result<()> {
        let mut stored = self.umts.stored_rows().iter().chain(&self.lte_only);
        let has_lte_network = stored.any(|row| row.tai.plmn() != row.area.plmn());
        let has_bscs = !self.gsm.bscs().is_empty();
        let has_amfs = !self.nr.pools().is_empty();
        let more = [
            (",bsc,gsm_lac,gsm_ci", has_bscs),
            (",amf,nr_tac,nci", has_amfs),
            (",lte_mcc,lte_mnc", has_lte_network),
            (",name,lat,lon", sides[0]),
            (",lte_name,lte_lat,lte_lon", sides[1]),
        ]
        .into_iter();
        let more = String::from_iter(more.filter_map(|(names, is_used)| is_used.then_some(names)));
        let header = format!("mcc,mnc,lac,sac,rnc,tac,eci,eai,mme,virtual_eci{more}");
        let mut csv = CsvWriter::new(out, &header)?;
        for (row, places) in self.placed_rows() {
            let (area, tai) = (row.service_area(), row.has_lte_side().then_some(row.target.tai));
            csv.network(row.area.plmn())?.optional(area.map(Sai::lac))?;
            csv.optional(area.map(Sai::sac))?.optional(row.rnc)?;
            csv.optional(tai.map(Tai::tac))?.optional(row.target.cell)?;
            csv.optional(row.eai)?.optional(row.pool)?.optional(row.virtual_eci)?;
            if has_bscs {
                csv.optional(row.bsc)?.optional(row.gsm_cell.map(Cgi::lac))?;
                csv.optional(row.gsm_cell.map(Cgi::ci))?;
            }
            if has_amfs {
                let tai = row.nr_target.and_then(|target| target.tai.nr());
                csv.optional(row.amf_set)?.optional(tai.map(NrTai::tac))?;
                csv.optional(row.nr_target.and_then(|target| target.cell))?;
            }
            if has_lte_network {
                csv.network(row.target.tai.plmn())?;
            }
            for (place, _) in places.into_iter().zip(sides).filter(|(_, is_used)| *is_used) {
                csv.place(place)?;
            }
            csv.end_row()?;
        }
        csv.finish()
    }
}
