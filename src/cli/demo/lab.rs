//! The demo's network, and the gateway's files for it.

use std::fs;
use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use anyhow::Context;
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

use super::coast;
use crate::codec::{sabp, sbcap};
use crate::config;
use crate::mapping::Position;
use crate::model::{Cgi, Ci, Ecgi, Eci, Lac, Ncgi, Nci, NrTac, NrTai, Plmn, Sac, Sai, Tac, Tai};
use crate::service::Gateway;
use crate::sim::{Amf, AmfTls, Behaviour, Bsc, Cbc, Lte, Mme, Node, Nr, PoolMember, Rnc};
use crate::sim::{Server, SetMember, Wire};
use crate::transport::{Dial, SctpBackend, Transport};

/// 001-01, the test network.
const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);

const NATIONAL: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));
const LEGACY: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 3));

pub const RNCS: [&str; 2] = ["rnc-cape", "rnc-bay"];
pub const BSCS: [&str; 1] = ["bsc-hill"];
pub const AMFS: [&str; 1] = ["amf-1"];
pub const MMES: [&str; 2] = ["mme-1", "mme-2"];

/// Each 3G service area, with its RNC and the tracking area that covers it.
pub const UMTS: [(Sai, usize, Tai); 6] = [
    (sai(100, 1), 0, tai(10)),
    (sai(100, 2), 0, tai(10)),
    (sai(100, 3), 0, tai(11)),
    (sai(101, 1), 1, tai(11)),
    (sai(101, 2), 1, tai(11)),
    (sai(101, 3), 1, tai(12)),
];

/// The sites of the coast at which those stand.
const SITES_OF_UMTS: [usize; 6] = [1, 5, 9, 13, 17, 18];

/// The tracking areas of all other sites, one for each RNC. The tour leaves them alone.
pub const OTHER_TAIS: [Tai; 2] = [tai(13), tai(14)];

/// A tracking area that covers one of the service areas above, and two cells each of 2G and 5G.
pub const VILLAGE: (Sai, Tai) = (UMTS[5].0, tai(15));
pub const GSM: [Cgi; 2] = [gsm_cell(0), gsm_cell(1)];
pub const NR: [Ncgi; 2] = [nr_cell(0), nr_cell(1)];

/// Each LTE cell, with its tracking area and the service area that stands for it.
pub const LTE: [(Ecgi, Tai, Sai); 4] = [
    (Ecgi::new(PLMN, Eci(512_001)), tai(20), sai(200, 1)),
    (Ecgi::new(PLMN, Eci(512_002)), tai(20), sai(200, 1)),
    (Ecgi::new(PLMN, Eci(512_257)), tai(20), sai(200, 2)),
    (Ecgi::new(PLMN, Eci(512_513)), tai(21), sai(200, 3)),
];

pub const fn sai(lac: u16, sac: u16) -> Sai {
    Sai::new(PLMN, Lac(lac), Sac(sac))
}

pub const fn tai(tac: u16) -> Tai {
    Tai::new(PLMN, Tac(tac))
}

pub const fn gsm_cell(site: usize) -> Cgi {
    Cgi::new(PLMN, Lac(300), Ci(1 + site as u16))
}

/// Each gNB has two.
pub const fn nr_cell(site: usize) -> Ncgi {
    Ncgi::new(PLMN, Nci((((1 + site / 2) << 14) + 1 + site % 2) as u64))
}

/// Each gNB has its own.
const fn nr_tai(site: usize) -> NrTai {
    NrTai::new(PLMN, NrTac(500 + site as u32 / 2))
}

/// The tracking area that covers the 2G or 5G cell with this number.
fn covering(site: usize) -> Tac {
    let other = OTHER_TAIS[usize::from(site < coast::CELLS / 2)];
    if site < GSM.len() { VILLAGE.1.tac() } else { other.tac() }
}

/// What [`UMTS`] gives, for any site of the coast.
pub fn umts_site(site: usize) -> (Sai, usize, Tai) {
    let rnc = usize::from(coast::is_western(site));
    let other = (sai(100 + rnc as u16, 10 + site as u16), rnc, OTHER_TAIS[rnc]);
    SITES_OF_UMTS.iter().position(|&own| own == site).map_or(other, |index| UMTS[index])
}

pub struct Lab {
    pub gateway: Gateway,
    pub national: Cbc<sbcap::Message>,
    pub legacy: Cbc<sabp::Message>,
    pub rncs: [Server<Rnc>; 2],
    pub bscs: [Server<Bsc>; 1],
    /// One pool, so both front the same cells.
    pub mmes: [Server<PoolMember>; 2],
    pub amfs: [Server<SetMember>; 1],
    _folder: TempDir,
}

impl Lab {
    pub async fn start(http: SocketAddr) -> anyhow::Result<Self> {
        let (tcp, sctp) = (Transport::tcp(), Transport::sctp(SctpBackend::Udp, 0)?);
        let rncs = [serve(rnc(0), &tcp, [1, 1]).await?, serve(rnc(1), &tcp, [1, 2]).await?];
        let bsc = Bsc::new(Behaviour::Standard, (0..coast::CELLS).map(gsm_cell));
        let bscs = [serve(bsc, &Transport::cbsp(), [4, 1]).await?];
        let pool = pool();
        let mmes = [serve(pool.clone(), &sctp, [2, 1]).await?, serve(pool, &sctp, [2, 2]).await?];
        let amfs = [amf().await?];

        let folder = TempDir::with_prefix("cbgw-demo-").context("cannot make a folder")?;
        let path = folder.path().join("cbgw.toml");
        let http = http_table(http, folder.path())?;
        fs::write(folder.path().join("areas.csv"), mapping())?;
        fs::write(folder.path().join("coast.geojson"), coast::backdrop().to_string())?;
        fs::write(&path, settings(&http, &rncs, &bscs[0], &mmes, &amfs[0]))?;
        let gateway = Gateway::start(&path, config::load(&path)?).await?;

        let bound = gateway.handle().bound()?;
        let udp_port = bound.udp_port.context("SCTP is not over UDP")?;
        let to_sbcap = Dial { udp_port, sources: vec![NATIONAL], ..Dial::to(bound.sbcap) };
        let to_sabp = Dial { sources: vec![LEGACY], ..Dial::to(bound.sabp) };
        let national = Cbc::connect(&sctp, &to_sbcap).await?;
        let legacy = Cbc::connect(&tcp, &to_sabp).await?;
        let lab = Self { gateway, national, legacy, rncs, bscs, mmes, amfs, _folder: folder };
        let is_up = || lab.gateway.handle().peers().iter().all(|peer| peer.up);
        anyhow::ensure!(soon(is_up).await, "the gateway's links did not come up");
        Ok(lab)
    }
}

/// Whether the condition comes to hold, given ample time.
pub async fn soon(mut holds: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + Duration::from_secs(20);
    while !holds() && Instant::now() < deadline {
        sleep(Duration::from_millis(5)).await;
    }
    holds()
}

async fn serve<N: Node<Message: Wire>>(
    node: N,
    over: &Transport,
    [c, d]: [u8; 2],
) -> anyhow::Result<Server<N>> {
    Ok(Server::start(node, over, &[([127, 0, c, d], 0).into()]).await?)
}

fn rnc(index: usize) -> Rnc {
    let sites = (0..coast::SITES).map(umts_site);
    Rnc::new(sites.filter(|(_, rnc, _)| *rnc == index).map(|(area, ..)| area))
}

fn pool() -> PoolMember {
    let mut lte = Lte::default();
    LTE.iter().for_each(|&(cell, tai, _)| lte.add_cell(cell, tai, None));
    PoolMember::new(Mme::default(), lte)
}

async fn amf() -> anyhow::Result<Server<SetMember>> {
    let (mut nr, listen) = (Nr::new(22), ([127, 0, 3, 1], 0).into());
    (0..coast::CELLS).for_each(|site| nr.add_cell(nr_cell(site), nr_tai(site)));
    let url = "http://127.0.3.1".parse().map_err(anyhow::Error::msg)?;
    Ok(Server::start_amf(SetMember::new(Amf::default(), nr), listen, &url, AmfTls::default())
        .await?)
}

fn mapping() -> String {
    let row = |area: Sai, rest, (name, Position { lat, lon })| {
        format!("001,01,{},{},{rest},{name},{lat:.5},{lon:.5},,,,,,\n", area.lac(), area.sac())
    };
    let umts = (0..coast::SITES).map(|site| {
        let (area, rnc, tai) = umts_site(site);
        row(area, format!("{},{},,", RNCS[rnc], tai.tac()), coast::site(site))
    });
    let lte = LTE.iter().enumerate().map(|(site, (cell, tai, area))| {
        row(*area, format!(",{},{},north", tai.tac(), cell.eci()), coast::lte_site(site))
    });
    let (area, tac) = (VILLAGE.0, VILLAGE.1.tac());
    let village = row(area, format!("{},{tac},,", RNCS[1]), coast::site(SITES_OF_UMTS[5]));
    let gsm = (0..coast::CELLS).map(|site| {
        let (tac, cell) = (covering(site), gsm_cell(site));
        let (name, Position { lat, lon }) = coast::gsm_site(site);
        let cell = format!("{},{},{}", BSCS[0], cell.lac(), cell.ci());
        format!("001,01,,,,{tac},,,{name},{lat:.5},{lon:.5},{cell},,,\n")
    });
    let nr = (0..coast::CELLS).map(|site| {
        let (tac, cell) = (covering(site), nr_cell(site));
        let (name, Position { lat, lon }) = coast::nr_site(site);
        let cell = format!("{},{},{}", AMFS[0], nr_tai(site).tac(), cell.nci());
        format!("001,01,,,,{tac},,,{name},{lat:.5},{lon:.5},,,,{cell}\n")
    });
    let rows = String::from_iter(umts.chain(lte).chain([village]).chain(gsm).chain(nr));
    format!(
        "mcc,mnc,lac,sac,rnc,tac,eci,mme,name,lat,lon,bsc,gsm_lac,gsm_ci,amf,nr_tac,nci\n{rows}"
    )
}

/// Beyond loopback the gateway insists on a token, in a demo too.
fn http_table(listen: SocketAddr, folder: &Path) -> anyhow::Result<String> {
    let keys = format!(r#"listen = "{listen}", backdrop_file = "coast.geojson""#);
    if listen.ip().is_loopback() {
        return Ok(format!("{{ {keys} }}"));
    }
    let mut token = [0; 16];
    fs::File::open("/dev/urandom")?.read_exact(&mut token)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?.persist(folder.join("token"))?;
    std::io::Write::write_all(&mut file, hex::encode(token).as_bytes())?;
    Ok(format!(r#"{{ {keys}, token_file = "token" }}"#))
}

fn settings(
    http: &str,
    rncs: &[Server<Rnc>],
    bsc: &Server<Bsc>,
    mmes: &[Server<PoolMember>],
    amf: &Server<SetMember>,
) -> String {
    let rncs = RNCS.iter().zip(rncs).zip(1..).map(|((name, rnc), id)| {
        format!(r#"{{ name = "{name}", id = {id}, address = "{}" }},"#, rnc.dial().addresses[0])
    });
    let mmes = MMES.iter().zip(mmes).map(|(name, mme)| {
        let (at, port) = (mme.dial().addresses[0], mme.dial().udp_port);
        format!(
            r#"{{ name = "{name}", pool = "north", addresses = ["{at}"], udp_port = {port} }},"#
        )
    });
    let (rncs, mmes): (String, String) = (rncs.collect(), mmes.collect());
    let (bsc, bsc_address) = (BSCS[0], bsc.dial().addresses[0]);
    let (amf, amf_address) = (AMFS[0], amf.dial().addresses[0]);
    format!(
        r#"
        mapping = "areas.csv"
        http = {http}
        sbcap = {{ listen = ["127.0.0.1:0"], transport = "udp", udp_port = 0 }}
        sabp = {{ listen = "127.0.0.1:0" }}
        n50 = {{ listen = "127.0.0.1:0" }}
        history = {{ max_entries = 10000 }}
        cbc = [
            {{ name = "national", protocol = "sbcap", addresses = ["{NATIONAL}"] }},
            {{ name = "legacy", protocol = "sabp", addresses = ["{LEGACY}"] }},
        ]
        rnc = [{rncs}]
        bsc = [{{ name = "{bsc}", id = 3, address = "{bsc_address}", from = "sbcap" }}]
        mme = [{mmes}]
        amf = [{{ name = "{amf}", url = "http://{amf_address}", from = "sbcap" }}]
        "#
    )
}
