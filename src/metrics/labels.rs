//! The words for the model's values in metrics and logs. They are those of its JSON form.

use crate::engine::AreaState;
use crate::model::{Direction, Procedure, Protocol, Purpose, Stage};

pub trait Label: Copy + 'static {
    const ALL: &[Self];

    fn label(self) -> &'static str;
}

/// What can go wrong in an exchange with an AMF, short of a refusal with a cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum N50Fault {
    ProblemDocument,
    BareStatus,
    GoAway,
    StreamReset,
    BadBody,
    RedirectRefused,
    SubscriptionFailed,
    SubscriptionMissing,
    UnknownSubscription,
    BadNotification,
}

macro_rules! labels {
    ($($kind:ty { $($variant:ident $label:literal),* })*) => {$(
        impl Label for $kind {
            const ALL: &[Self] = &[$(Self::$variant),*];

            fn label(self) -> &'static str {
                match self {
                    $(Self::$variant => $label,)*
                }
            }
        }
    )*};
}

labels! {
    Direction { ToUmts "to_umts", ToLte "to_lte", ToGsm "to_gsm", ToNr "to_nr" }
    Procedure {
        Write "write", Stop "stop", Reset "reset", StatusQuery "status_query", LoadQuery "load_query",
        Reload "reload"
    }
    Stage {
        Requested "requested", Sent "sent", Confirmed "confirmed", Failed "failed",
        Answered "answered", Expired "expired", Pending "pending", Ended "ended", Counted "counted"
    }
    AreaState {
        Confirmed "confirmed", Pending "pending", Failed "failed", Stopping "stopping", Unknown "unknown"
    }
    N50Fault {
        ProblemDocument "problem_document", BareStatus "bare_status", GoAway "goaway",
        StreamReset "stream_reset", BadBody "bad_body", RedirectRefused "redirect_refused",
        SubscriptionFailed "subscription_failed", SubscriptionMissing "subscription_missing",
        UnknownSubscription "unknown_subscription", BadNotification "bad_notification"
    }
    Purpose { Alert "alert", Test "test", Exercise "exercise", Other "other" }
    Protocol { Sabp "sabp", Sbcap "sbcap", Cbsp "cbsp", N50 "n50" }
}
