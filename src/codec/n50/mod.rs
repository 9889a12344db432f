//! N50: the non-UE N2 messages of Namf_Communication (TS 29.518 clause 5.2.2.4), as whole HTTP
//! requests and responses. Each can be both written and read, since the simulator is the other end.

mod body;
mod json;
mod message;
pub mod notification;
pub mod subscription;
pub mod transfer;
mod url;

pub use body::{Invalid, Packed, no_content, problem, refusal};
pub use message::*;
pub use url::Url;
