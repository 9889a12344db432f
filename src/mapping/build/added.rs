//! The cells of 2G and 5G. Each pairs with those by which the CBCs of its node name the ground: LTE
//! cells for SBc-AP, and 3G service areas for SABP.

use rustc_hash::FxHashMap;

use super::cells::{LteCell, UmtsCell};
use super::contradictions::rehomed;
use super::inventory::Inventory;
use super::pairing::Pair;
use super::{BuildError, Options, Progress, pair};
use crate::mapping::Nodes;
use crate::model::{PeerName, Protocol};

pub struct Generation {
    /// The error for a cell with no node.
    pub no_node: &'static str,
    /// The `from` of a node in the settings.
    pub configured: fn(&Nodes, &PeerName) -> Option<Protocol>,
}

pub struct Added {
    pub inventory: Inventory<UmtsCell>,
    pub with_lte: Vec<Pair>,
    pub with_umts: Vec<Pair>,
}

impl Added {
    pub fn pair(
        (generation, mut inventory): (&Generation, Inventory<UmtsCell>),
        (umts, lte): (&Inventory<UmtsCell>, &Inventory<LteCell>),
        options: &Options,
        progress: Progress,
    ) -> Result<Self, BuildError> {
        remove_faults(&mut inventory, generation, options)?;
        let own = (generation, &inventory);
        let with_lte = partners(own, Protocol::Sbcap, lte, options, progress)?;
        let with_umts = partners(own, Protocol::Sabp, umts, options, progress)?;
        let network = |inventory: &Inventory<UmtsCell>| inventory.cells[0].area.plmn();
        if !with_umts.is_empty() && network(&inventory) != network(umts) {
            return Err(BuildError::TwoNetworks(
                inventory.name,
                network(&inventory),
                network(umts),
            ));
        }
        Ok(Self { inventory, with_lte, with_umts })
    }
}

impl Generation {
    /// The protocol of the CBCs whose warnings this node gets (F1).
    pub fn protocol_of(&self, node: &PeerName, options: &Options) -> Protocol {
        let configured = options.nodes.and_then(|nodes| (self.configured)(nodes, node));
        let usual = if options.lte.is_some() { Protocol::Sbcap } else { Protocol::Sabp };
        configured.or(options.from).unwrap_or(usual)
    }
}

fn remove_faults(
    inventory: &mut Inventory<UmtsCell>,
    generation: &Generation,
    options: &Options,
) -> Result<(), BuildError> {
    let rows = 0..inventory.cells.len();
    let mut faults = rehomed(inventory, rows.clone());
    for row in rows.filter(|row| inventory.cells[*row].rnc.is_none()) {
        faults.add(row, || generation.no_node.into());
    }
    if !faults.is_empty() {
        faults.remove_from(inventory);
        if !options.skip_bad_rows || inventory.cells.is_empty() {
            inventory.skipped.clone().or(())?;
        }
    }
    Ok(())
}

/// The pairs of the cells whose nodes get the warnings of this protocol.
fn partners<C>(
    (generation, inventory): (&Generation, &Inventory<UmtsCell>),
    from: Protocol,
    others: &Inventory<C>,
    options: &Options,
    progress: Progress,
) -> Result<Vec<Pair>, BuildError> {
    let mut protocols = FxHashMap::default();
    let nodes =
        inventory.cells.iter().zip(0..).filter_map(|(cell, id)| Some((cell.rnc.as_ref()?, id)));
    let own: Vec<(&PeerName, u32)> = nodes
        .filter(|&(node, _)| {
            *protocols.entry(node).or_insert_with(|| generation.protocol_of(node, options)) == from
        })
        .collect();
    let Some(&(node, _)) = own.first() else { return Ok(Vec::new()) };
    if others.cells.is_empty() {
        return Err(BuildError::NoPartners(node.clone(), others.name, others.option));
    }
    let sectors = Vec::from_iter(own.iter().map(|&(_, id)| inventory.sectors[id as usize].clone()));
    let pairs =
        pair((inventory.name, &sectors), (others.name, &others.sectors), options, progress)?;
    Ok(pairs.into_iter().map(|pair| Pair { umts: own[pair.umts as usize].1, ..pair }).collect())
}
