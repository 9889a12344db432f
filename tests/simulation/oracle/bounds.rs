//! Sets of which only a least and a greatest extent are known.

use crate::plan::Mask;

/// A set that is known to lie between two others.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bounds {
    pub sure: Mask,
    pub possible: Mask,
}

impl Bounds {
    pub fn exactly(mask: Mask) -> Self {
        Self { sure: mask, possible: mask }
    }

    pub fn at_most(mask: Mask) -> Self {
        Self { sure: 0, possible: mask }
    }

    pub fn remove(&mut self, other: Self) {
        self.sure &= !other.possible;
        self.possible &= !other.sure;
    }

    pub fn map(self, change: impl Fn(Mask) -> Mask) -> Self {
        Self { sure: change(self.sure), possible: change(self.possible) }
    }
}
