//! Text that must stay out of logs and messages.

use std::path::Path;
use std::{fmt, io};

use crate::mapping::text;

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub(super) String);

impl Secret {
    /// Reads a token or a password, without the space and the line end around it.
    pub fn read(path: &Path) -> io::Result<Self> {
        let bytes = text::read_file(path, MAX_FILE_BYTES)?;
        match text::decode(&bytes).map_err(io::Error::other)?.trim() {
            "" => Err(io::Error::other("it is empty")),
            secret => Ok(Self(secret.to_owned())),
        }
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("<hidden>")
    }
}
