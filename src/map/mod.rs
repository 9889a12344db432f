//! What is drawn on a map: a request's shapes, the operator's backdrop, and a picture of areas.

mod backdrop;
mod frame;
mod picture;
mod shape;

pub use backdrop::Backdrop;
pub use picture::{Mark, Symbol, picture};
pub use shape::{Shape, shapes};
