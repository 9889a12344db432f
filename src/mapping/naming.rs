//! What operators are told of an area of any kind, beside its identity.

use super::{Mapping, Place};
use crate::model::{Area, Sai, Set, Target};

impl Mapping {
    /// A cell that a CBC names has the place of its service area, if it stands for only one.
    pub fn place_of(&self, area: Area) -> Place<'_> {
        match area {
            Area::Service(area) => self.place_of_area(area),
            Area::Target(target) => self.place_of_target(target),
            Area::Cell(_) => match self.areas_listed_as(area)[..] {
                [only] => self.place_of_area(only),
                _ => Place::default(),
            },
            Area::Emergency(_) => Place::default(),
        }
    }

    /// The 5G target that counts as this service area (F4), as long as the mapping has it.
    pub fn target_of(&self, area: Sai) -> Option<Target> {
        let row = area.is_in_5g().then(|| self.umts().rows_of_area(area).next())??;
        Some(self.nr().target(row))
    }

    /// The identity and any name, on one line.
    pub fn label(&self, area: Area) -> String {
        match self.place_of(area).name {
            Some(name) => format!("{area} ({})", name.replace(char::is_control, " ")),
            None => area.to_string(),
        }
    }

    /// The service areas that a cell or an emergency area in a Warning Area List stands for (U1).
    pub fn areas_listed_as(&self, area: Area) -> Set<Sai> {
        let table = self.umts();
        let rows = match area {
            Area::Cell(cell) => {
                let real = table.rows_of_cell(cell).iter().copied();
                real.chain(table.rows_of_virtual_cell(cell)).collect()
            }
            Area::Emergency(area) => table.rows_of_eai(area).to_vec(),
            Area::Service(_) | Area::Target(_) => Vec::new(),
        };
        rows.into_iter().map(|row| table.area(row)).collect()
    }
}
