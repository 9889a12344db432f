//! The fronts. Each turns one protocol's requests into orders, and their progress into answers.

mod cbcs;
pub mod sabp;
pub mod sbcap;

pub use cbcs::{Stored, Untold};

use super::base::{Budget, Context, Link, Time};
use super::core::{Core, ServiceNews};
use super::interface::Event;
use crate::model::Protocol;
use cbcs::Cbcs;

/// The gateway as the CBCs of one protocol see it.
pub trait Front: Send {
    fn cbcs(&mut self) -> &mut Cbcs;

    fn protocol(&self) -> Protocol;

    /// Takes in the settings and the mapping, at start and after a reload.
    fn configure(&mut self, cx: &mut Context, core: &mut Core);

    /// A PDU from a CBC.
    fn receive(&mut self, cx: &mut Context, core: &mut Core, link: &Link, event: Event);

    /// Rows of any front have failed or restarted.
    fn hear(&mut self, cx: &mut Context, core: &Core, news: &ServiceNews);

    /// Answers the requests that have been decided. Returns whether it looked at any.
    fn settle(&mut self, cx: &mut Context, core: &mut Core) -> bool;

    /// Does one step of the long jobs.
    fn work(&mut self, cx: &mut Context, core: &mut Core, budget: &mut Budget);

    /// Runs the timers that are due.
    fn advance(&mut self, cx: &mut Context);

    fn deadline(&self) -> Option<Time>;

    /// How many service areas its CBCs know to be unable to broadcast.
    fn areas_out_of_service(&self, cx: &Context, core: &Core) -> usize;
}
