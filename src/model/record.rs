//! What passes between the engine and the store.

use super::Entry;

/// One piece of the engine's state. Only the engine reads its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub key: String,
    pub value: Vec<u8>,
}

/// Changes that become durable together or not at all. A key appears at most once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Batch {
    /// Delete every record first: `put` is the whole state.
    pub replace_all: bool,
    pub put: Vec<Record>,
    pub delete: Vec<String>,
    pub history: Vec<Entry>,
}
