//! Cells that lie inside a tracking-area target of the same version (L6).
//!
//! An eNB keeps the first copy of a version and ignores the next, whichever target each was for. So
//! such a cell wants what its tracking area wants too, and starts with what that has on air.

use super::slot::Slot;
use super::targets::{is_covered, overlapping};
use super::{ToLte, key};
use crate::engine::common::{Context, LedgerId, NodeId, Part, Version, Wanted};
use crate::model::{Set, Target};

impl ToLte {
    /// The slots of a version's whole tracking areas, each with those of `cells` that lie in it.
    fn around(&self, version: Version, cells: &Set<Target>) -> Vec<(Slot, Set<Target>)> {
        let cells = cells.filter(|target| target.cell.is_some());
        if cells.is_empty() {
            return Vec::new();
        }
        let inside = |(slot, targets): (&Slot, &Set<Target>)| {
            let whole = targets.filter(|target| target.cell.is_none());
            let inside = overlapping(&cells, &whole);
            (!inside.is_empty()).then(|| (slot.clone(), inside))
        };
        self.groups(version).filter_map(inside).collect()
    }

    /// The wanted cells of a pool that lie in one of these tracking areas.
    pub(super) fn wanted_inside(&self, at: (Version, NodeId), whole: &Set<Target>) -> Set<Target> {
        match whole.is_empty() {
            true => Set::new(),
            false => self
                .select(at, |slot| slot.wanted.is_some())
                .filter(|t| t.cell.is_some() && is_covered(t, whole)),
        }
    }

    /// Sets what targets want by their own orders, and adds what their tracking areas want.
    pub(super) fn want(
        &mut self,
        cx: &mut Context,
        at: (Version, NodeId),
        targets: &Set<Target>,
        own: Option<Wanted>,
    ) {
        let mut rest = targets.clone();
        for (whole, cells) in self.around(at.0, targets) {
            let Some(own) = own.filter(|own| !own.stale) else { break };
            let Some(around) = whole.wanted else { continue };
            let (text, checksum) = (own.text.or(around.text), own.checksum.or(around.checksum));
            rest = rest.difference(&cells);
            let (quiet, cells) = cells.split(&self.muted(whole.wanted));
            for (cells, primary) in [(quiet, own.primary), (cells, own.primary.max(around.primary))]
            {
                self.amend(cx, at, &cells, |slot| {
                    if slot.wanted.is_none() && whole.may_be_on_air() {
                        slot.inherit(whole.copy);
                    }
                    slot.want_inside(Wanted { text, checksum, primary, ..own });
                });
            }
        }
        self.amend(cx, at, &rest, |slot| slot.want(own));
    }

    /// A cell that is given up is left alone for as long as its copy serves its tracking area.
    pub(super) fn shelter(&mut self, cx: &mut Context, id: LedgerId) {
        let serials = self.ledgers.get(id).into_iter().flat_map(|ledger| ledger.versions.keys());
        for version in serials.map(|&serial| Version::of(id.0, serial)).collect::<Vec<_>>() {
            let mut exposed = self.select((version, id.1), |slot| slot.sheltered);
            // A late copy in a cell would keep out the one for its tracking area.
            for (_, cells) in self
                .around(version, &self.select((version, id.1), |slot| slot.draining))
                .into_iter()
                .filter(|(whole, _)| whole.wanted.is_some())
            {
                self.ledgers
                    .get_mut(id)
                    .map(|ledger| ledger.update(version.serial, &cells, Slot::ask_again));
            }
            for (whole, cells) in self.around(version, &exposed) {
                let Some(wanted) = whole.wanted else { continue };
                let serving =
                    self.select((version, id.1), |slot| slot.serves(wanted, &self.orders, cx));
                exposed = exposed.difference(&cells.intersection(&serving));
            }
            let Some(ledger) = self.ledgers.get_mut(id).filter(|_| !exposed.is_empty()) else {
                continue;
            };
            ledger.update(version.serial, &exposed, |slot| slot.sheltered = false);
            cx.save(key(Part::Ledger(id)));
        }
    }
}
