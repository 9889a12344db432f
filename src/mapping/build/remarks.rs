//! What a build tells its user, whether or not it succeeds.

use std::fmt::Display;

/// How many examples follow a finding.
const EXAMPLES: usize = 3;

#[derive(Default)]
pub struct Remarks {
    /// What was read, assumed and made.
    pub notes: Vec<String>,
    /// What may put a warning in the wrong place, or keep it from a place.
    pub warnings: Vec<String>,
}

impl Remarks {
    pub(super) fn note(&mut self, text: String) {
        self.notes.push(text);
    }

    pub(super) fn warn(&mut self, text: String) {
        self.warnings.push(text);
    }

    /// Warns with the number of findings and the first few of them, if there are any.
    pub(super) fn warn_of<T, D: Display>(
        &mut self,
        text: &str,
        found: &[T],
        show: impl Fn(&T) -> D,
    ) {
        if !found.is_empty() {
            self.warn(format!("{text}: {}{}", found.len(), examples(found, show)));
        }
    }
}

/// The first few, each on a line of its own.
pub fn examples<T, D: Display>(found: &[T], show: impl Fn(&T) -> D) -> String {
    found.iter().take(EXAMPLES).map(|item| format!("\n  {}", show(item))).collect()
}
