//! The area table: reading, checking and indexed look-ups.

pub struct Mapping;
