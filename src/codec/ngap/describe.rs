//! NGAP's own values as JSON.

use serde_json::{Value, json};

use super::{AreaReport, Cancelled, Cells, RanNode, Reported, WarningArea};
use crate::codec::describe::{Describe, describe, without_absent};
use crate::model::{Ncgi, NrTai};

describe! {
    NrTai, Ncgi => |identity| identity.to_string();
    WarningArea => |area| match area {
        WarningArea::EutraCells(cells) => json!({ "eutra_cells": cells.describe() }),
        WarningArea::Cells(cells) => json!({ "nr_cells": cells.describe() }),
        WarningArea::TrackingAreas(tais) => json!({ "tracking_areas": tais.describe() }),
        WarningArea::EmergencyAreas(eais) => json!({ "emergency_areas": eais.describe() }),
    };
    Cells => |cells| match cells {
        Cells::Eutra(cells) => json!({ "eutra_cells": cells.describe() }),
        Cells::Nr(cells) => json!({ "nr_cells": cells.describe() }),
    };
    RanNode => |node| match node {
        RanNode::Gnb(gnb) => json!({ "gnb": gnb.to_string(), "bits": gnb.bits }),
        RanNode::NgEnb(enb) => json!({ "ng_enb": enb.describe() }),
    };
}

impl<C: Describe> Describe for Cancelled<C> {
    fn describe(&self) -> Value {
        json!({ "cell": self.cell.describe(), "broadcasts": self.count })
    }
}

impl<E: Describe, N: Describe> Describe for AreaReport<E, N> {
    fn describe(&self) -> Value {
        match self {
            Self::Eutra(reported) => json!({ "eutra": reported.describe() }),
            Self::Nr(reported) => json!({ "nr": reported.describe() }),
        }
    }
}

impl<C: Describe> Describe for Reported<C> {
    fn describe(&self) -> Value {
        match self {
            Self::Cells(cells) => json!({ "cells": cells.describe() }),
            Self::TrackingAreas(areas) => json!({ "tracking_areas": areas.describe() }),
            Self::EmergencyAreas(areas) => json!({ "emergency_areas": areas.describe() }),
        }
    }
}
