//! The areas of a history entry or a listing, of whichever kind.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Eai, Ecgi, Sai, Set, Tai, Target};

/// It is stored by position, so a new variant goes at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(clippy::enum_variant_names, reason = "the standards call them so")]
pub enum Areas {
    /// Only how many service areas: the entries of the nodes name them.
    Count(u32),
    Service(Set<Sai>),
    Targets(Set<Target>),
    /// This and the following are as an SBc-AP CBC named them.
    TrackingAreas(Set<Tai>),
    Cells(Set<Ecgi>),
    EmergencyAreas(Set<Eai>),
}

/// One of [`Areas`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Area {
    Service(Sai),
    Target(Target),
    Cell(Ecgi),
    Emergency(Eai),
}

impl Areas {
    pub fn count(&self) -> usize {
        match self {
            Self::Count(count) => *count as usize,
            _ => self.iter().len(),
        }
    }

    pub fn iter(&self) -> Box<dyn ExactSizeIterator<Item = Area> + '_> {
        match self {
            Self::Count(_) => Box::new(std::iter::empty()),
            Self::Service(own) => Box::new(own.iter().copied().map(Area::Service)),
            Self::Targets(own) => Box::new(own.iter().copied().map(Area::Target)),
            Self::TrackingAreas(own) => {
                Box::new(own.iter().copied().map(Target::whole).map(Area::Target))
            }
            Self::Cells(own) => Box::new(own.iter().copied().map(Area::Cell)),
            Self::EmergencyAreas(own) => Box::new(own.iter().copied().map(Area::Emergency)),
        }
    }

    /// As operators read them, after the first `skip`.
    pub fn names(&self, skip: usize) -> impl Iterator<Item = String> + '_ {
        self.iter().skip(skip).map(|area| area.to_string())
    }
}

impl fmt::Display for Area {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Service(area) => area.fmt(f),
            Self::Target(target) => target.fmt(f),
            Self::Cell(cell) => write!(f, "cell {cell}"),
            Self::Emergency(area) => write!(f, "emergency area {area}"),
        }
    }
}

/// The union of the areas of one kind of node.
impl std::iter::Sum for Areas {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let (mut count, mut service, mut targets) = (0, Vec::new(), Vec::new());
        for part in parts {
            match part {
                Self::Service(own) => service.push(own),
                Self::Targets(own) => targets.push(own),
                other => count += other.count() as u32,
            }
        }
        match (service.is_empty(), targets.is_empty()) {
            (false, _) => Self::Service(service.into_iter().sum()),
            (_, false) => Self::Targets(targets.into_iter().sum()),
            _ => Self::Count(count),
        }
    }
}
