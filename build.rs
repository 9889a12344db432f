//! tokio-sctp asks the linker for libsctp, which a fresh machine lacks. The one function of it that
//! the gateway reaches is defined in `src/transport/kernel/socket.rs`, so an empty archive will do.

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    let out_dir = env::var("OUT_DIR").map_err(io::Error::other)?;
    fs::write(Path::new(&out_dir).join("libsctp.a"), "!<arch>\n")?;
    println!("cargo::rustc-link-search=native={out_dir}");
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}
