//! SBc-AP's own values as JSON.

use serde_json::{Value, json};

use super::{AreaReport, Cancelled, WarningArea};
use crate::codec::describe::{Describe, describe, without_absent};

describe! {
    Cancelled => |item| json!({ "cell": item.cell.describe(), "broadcasts": item.count });
    WarningArea => |area| match area {
        WarningArea::Cells(cells) => json!({ "cells": cells.describe() }),
        WarningArea::TrackingAreas(tais) => json!({ "tracking_areas": tais.describe() }),
        WarningArea::EmergencyAreas(eais) => json!({ "emergency_areas": eais.describe() }),
    };
}

impl<C: Describe> Describe for AreaReport<C> {
    fn describe(&self) -> Value {
        without_absent(json!({
            "cells": self.cells.describe(),
            "tracking_areas": self.tracking_areas.describe(),
            "emergency_areas": self.emergency_areas.describe(),
        }))
    }
}
