//! Simulated CBC, RNC and MME.
