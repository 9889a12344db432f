//! Why a store call failed, sorted by what the caller can do about it.

use std::path::PathBuf;

pub type Result<T> = std::result::Result<T, Error>;

/// No text in here holds a password.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A full disk, a database out of reach and the like. The same call may succeed later.
    #[error("{0}")]
    Unavailable(String),
    /// A wrong URL, password, certificate, database or permission, which an operator must correct.
    #[error("{0}")]
    Misconfigured(String),
    #[error("the state directory {} is in use by another cbgw process", .0.display())]
    Locked(PathBuf),
    #[error(
        "the store has schema version {found}, and this cbgw knows versions up to {known}: \
         run the newer cbgw that wrote it"
    )]
    NewerSchema { found: i64, known: i64 },
    /// The store no longer holds what was committed. A batch with `replace_all` repairs it.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// A start from this database could put stopped warnings on air again.
    #[error(
        "PostgreSQL lacks commits that this node has seen, as an old copy of it would; to start \
         from it anyway, stop this node and remove `database-seen` from its `state_dir`"
    )]
    Behind,
    /// Nothing was written, and nothing will be under this epoch.
    #[error("another node has taken over the lease")]
    Fenced,
    #[error("another running node, at {address}, is also named {name:?}: give each its own name")]
    NameTaken { name: String, address: String },
    #[error(
        "PostgreSQL is unused, and {} holds the state of a single gateway: \
         run `cbgw store migrate`, or remove that folder", .0.display()
    )]
    Unmigrated(PathBuf),
}

impl Error {
    /// Whether trying again is pointless until an operator has acted.
    pub fn is_permanent(&self) -> bool {
        !matches!(self, Self::Unavailable(_) | Self::Damaged(_) | Self::Behind | Self::Fenced)
    }
}

/// The migrations that a database of version `found` lacks. Migration n leads to version n + 1.
pub(super) fn missing_migrations<'a>(all: &'a [&'a str], found: i64) -> Result<&'a [&'a str]> {
    let done = usize::try_from(found)
        .map_err(|_| Error::Damaged(format!("its schema version is {found}")))?;
    all.get(done..).ok_or(Error::NewerSchema { found, known: all.len() as i64 })
}
