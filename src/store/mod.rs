//! Durable warnings and history.
