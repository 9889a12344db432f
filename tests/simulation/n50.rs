//! The link to an AMF. The gateway's end has NGAP and the identities of 5G. The other end has
//! SBc-AP and the numbers of LTE, which the nodes, the oracle and the trace know.

use cbgw::internals::codec::n50::{self, Outcome, Request, Transfer};
use cbgw::internals::codec::ngap;
use cbgw::internals::codec::sbcap::{self, Cause, Indication, Message, WarningArea};
use cbgw::internals::model::{Ecgi, GlobalEnbId, Ncgi, Nci, NrTac, NrTai, Tai, Target};
use cbgw::internals::sim::{in_n50, in_sbcap};

use crate::oracle::ensure;
use crate::plan::{self, CELLS, RNCS, cell_number};

/// No simulated node gives this cause. It stands for an answer that has none, such as a bare 503.
pub const NO_CAUSE: Cause = Cause::ABSTRACT_SYNTAX_REJECT;
const GNB_BITS: u8 = 24;

/// Each AMF in the place of an RNC has a network of its own. All others share one.
fn site(node: usize) -> u32 {
    node.min(RNCS) as u32
}

pub fn nr_tai(node: usize, number: usize) -> NrTai {
    NrTai::new(plan::tai(0).plmn(), NrTac(0x10_0000 | site(node) << 8 | number as u32))
}

/// The cells of a gNB differ within the 32 bits that the ID of another gNB could have.
pub fn ncgi(node: usize, cell: usize) -> Ncgi {
    let gnb = 0xa0_0000 | site(node) << 4 | (cell as u32 / 3);
    Ncgi::new(plan::tai(0).plmn(), Nci(u64::from(gnb) << 12 | (cell as u64) << 4))
}

fn gnb(node: usize, enb: usize) -> GlobalEnbId {
    ncgi(node, 3 * enb).gnb(GNB_BITS).into()
}

/// The node with whose cells a target lies, as [`site`] numbers it, and the target as in LTE.
pub fn in_lte(target: Target) -> Option<(usize, Target)> {
    let code = target.tai.nr()?.tac().0 as usize;
    let (node, tai) = (code >> 8 & 0xf, plan::tai(code & 0xff));
    let cell = (0..CELLS).find(|&cell| Some(ncgi(node, cell).into()) == target.ecgi());
    Some((node, cell.map_or(Target::whole(tai), |cell| Target::of_cell(tai, plan::ecgi(cell)))))
}

/// Finds the number of an area, and names it anew.
fn renumber<A: Copy + PartialEq + std::fmt::Debug>(
    areas: &mut [A],
    from: impl Fn(usize) -> A,
    to: impl Fn(usize) -> A,
) -> Result<(), String> {
    areas.iter_mut().try_for_each(|area| {
        let number = (0..CELLS).find(|&number| from(number) == *area);
        *area = to(number.ok_or_else(|| format!("N1: an AMF is sent {area:?} of another"))?);
        Ok(())
    })
}

fn through_ngap(message: ngap::Message) -> ngap::Message {
    ngap::decode(&ngap::encode(&message).unwrap()).message.unwrap()
}

/// What the AMF makes of a transfer.
pub fn request(node: usize, transfer: Transfer) -> Result<Message, String> {
    let sent = match transfer.request.clone() {
        Request::Write(write) => ngap::Message::WriteRequest(write),
        Request::Cancel(cancel) => ngap::Message::CancelRequest(cancel),
    };
    ensure!(through_ngap(sent.clone()) == sent, "N1: NGAP does not carry {sent:?}");
    let [mut message] = <[Message; 1]>::try_from(in_sbcap(&transfer))
        .map_err(|_| "N1: a reload names more than one gNB")?;
    let (tais, area, enb) = match &mut message {
        Message::WriteRequest(m) => (&mut m.tais, &mut m.warning_area, m.enb.as_mut_slice()),
        Message::StopRequest(m) => (&mut m.tais, &mut m.warning_area, &mut [][..]),
        _ => unreachable!("a transfer is a write or a stop"),
    };
    ensure!(!tais.is_empty(), "N1: a transfer has no taiList");
    let in_5g = |number| Tai::from(nr_tai(node, number));
    renumber(tais, in_5g, plan::tai)?;
    renumber(enb, |enb| gnb(node, enb), |enb| plan::ecgi(3 * enb).macro_enb())?;
    match area {
        Some(WarningArea::Cells(own)) => renumber(own, |cell| ncgi(node, cell).into(), plan::ecgi)?,
        Some(WarningArea::TrackingAreas(own)) => renumber(own, in_5g, plan::tai)?,
        other => return Err(format!("N1: a transfer has the Warning Area List {other:?}")),
    }
    Ok(message)
}

/// What the gateway gets where an MME would send this.
pub fn replies(node: usize, mut message: Message) -> Vec<n50::Message> {
    let names = Names(node);
    match &mut message {
        Message::WriteResponse(m) | Message::StopResponse(m) => {
            m.unknown_tais.iter_mut().for_each(|tai| names.tai(tai));
        }
        Message::WriteIndication(m) => names.indication(m, |cell| cell),
        Message::StopIndication(m) => names.indication(m, |done| &mut done.cell),
        Message::PwsRestart(m) => {
            m.tais.iter_mut().for_each(|tai| names.tai(tai));
            names.report(&mut m.enb, &mut m.cells);
        }
        Message::PwsFailure(m) => names.report(&mut m.enb, &mut m.cells),
        other => unreachable!("no simulated MME sends {other:?}"),
    }
    let mut replies = in_n50(message);
    for reply in &mut replies {
        match reply {
            n50::Message::Notification(own) => own.message = through_ngap(own.message.clone()),
            n50::Message::Answer(own) if own.outcome == Outcome::Refused(NO_CAUSE) => {
                own.outcome = Outcome::Failed("503".into());
            }
            _ => {}
        }
    }
    replies
}

/// The answer of an AMF that gives no cause.
pub fn failure(request: &Message) -> Message {
    let response = |message_id, serial| {
        let (diagnostics, unknown_tais, five_gs) = Default::default();
        sbcap::Response { message_id, serial, cause: NO_CAUSE, diagnostics, unknown_tais, five_gs }
    };
    match request {
        Message::WriteRequest(m) => Message::WriteResponse(response(m.message_id, m.serial)),
        Message::StopRequest(m) => Message::StopResponse(response(m.message_id, m.serial)),
        _ => unreachable!("a transfer is a write or a stop"),
    }
}

/// Gives the areas of a node their names in 5G.
struct Names(usize);

impl Names {
    fn tai(&self, tai: &mut Tai) {
        *tai = nr_tai(self.0, (tai.tac().0 - plan::tai(0).tac().0).into()).into();
    }

    fn cell(&self, cell: &mut Ecgi) {
        *cell = ncgi(self.0, cell_number(*cell)).into();
    }

    fn enb(&self, enb: &mut GlobalEnbId) {
        *enb = gnb(self.0, usize::from(*enb != plan::ecgi(0).macro_enb()));
    }

    fn report(&self, enb: &mut GlobalEnbId, cells: &mut [Ecgi]) {
        self.enb(enb);
        cells.iter_mut().for_each(|cell| self.cell(cell));
    }

    fn indication<C>(&self, indication: &mut Indication<C>, cell: fn(&mut C) -> &mut Ecgi) {
        indication.empty_enbs.iter_mut().for_each(|enb| self.enb(enb));
        let Some(areas) = &mut indication.areas else { return };
        areas.tracking_areas.iter_mut().for_each(|(tai, _)| self.tai(tai));
        let inside = areas.tracking_areas.iter_mut().flat_map(|(_, own)| own);
        areas.cells.iter_mut().chain(inside).for_each(|item| self.cell(cell(item)));
    }
}
