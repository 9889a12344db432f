//! A cell-broadcast interworking gateway between SBc-AP (LTE) and SABP (3G).
//!
//! The product is the `cbgw` binary. Its interfaces are its commands, settings, mapping columns,
//! HTTP routes and metrics; this library exists so that the tests can reach the layers.

mod admin;
mod cli;
mod codec;
mod config;
mod daemon;
mod engine;
mod map;
mod mapping;
mod metrics;
mod model;
mod report;
mod resolver;
mod service;
mod sim;
mod store;
mod transport;

pub use cli::main;

/// The layers, for this repository's tests, benchmarks and fuzz targets. Not an API.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! open {
        ($($layer:ident),*) => {$(
            pub mod $layer {
                #[allow(unused_imports)]
                pub use crate::$layer::*;
            }
        )*};
    }
    open!(
        admin, codec, config, daemon, engine, map, mapping, model, report, service, sim, store,
        transport
    );
}
