//! Text that must stay out of logs and messages.

use std::path::Path;
use std::{fmt, io};

use subtle::ConstantTimeEq;

use crate::mapping::text;

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_TOKEN_BYTES: usize = 1024;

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

    /// The same, for what must fit into an HTTP header.
    pub fn read_token(path: &Path) -> io::Result<Self> {
        let token = Self::read(path)?;
        if token.0.len() > MAX_TOKEN_BYTES || !token.0.bytes().all(|byte| byte.is_ascii_graphic()) {
            let cause =
                format!("a token is one word of at most {MAX_TOKEN_BYTES} ASCII characters");
            return Err(io::Error::other(cause));
        }
        Ok(token)
    }

    /// Takes the same time however much of `offered` is right.
    pub fn is(&self, offered: &str) -> bool {
        self.0.as_bytes().ct_eq(offered.as_bytes()).into()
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
