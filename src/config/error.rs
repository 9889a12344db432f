//! What is wrong with the settings, and where.

use std::fmt;
use std::path::Path;

use crate::mapping::MappingErrors;

const MAX_SHOWN: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    /// Absent if the fault is the whole file's.
    pub line: Option<usize>,
    /// The key with its table and value, such as `rnc.id = 5000`.
    pub setting: Option<String>,
    pub cause: String,
}

/// The errors of one file, in the order of its lines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigErrors {
    pub file: String,
    pub errors: Vec<ConfigError>,
}

impl ConfigErrors {
    pub(super) fn new(path: &Path, mut errors: Vec<ConfigError>) -> Self {
        errors.sort_by_key(|error| error.line);
        Self { file: path.display().to_string(), errors }
    }

    pub(super) fn of_file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::of_causes(path, vec![cause.to_string()])
    }

    pub(super) fn of_causes(path: &Path, causes: Vec<String>) -> Self {
        let error = |cause| ConfigError { line: None, setting: None, cause };
        Self::new(path, causes.into_iter().map(error).collect())
    }
}

impl fmt::Display for ConfigErrors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (file, total) = (&self.file, self.errors.len());
        let mut lines = Vec::from_iter((total > 1).then(|| format!("{file} has {total} errors:")));
        for ConfigError { line, setting, cause } in self.errors.iter().take(MAX_SHOWN) {
            let line = line.map_or(String::new(), |line| format!(":{line}"));
            let setting = setting.as_ref().map_or(String::new(), |setting| format!(" {setting}:"));
            lines.push(format!("{file}{line}:{setting} {cause}"));
        }
        lines
            .extend((total > MAX_SHOWN).then(|| format!("{file}: and {} more", total - MAX_SHOWN)));
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for ConfigErrors {}

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error(transparent)]
    Config(#[from] ConfigErrors),
    #[error(transparent)]
    Mapping(#[from] MappingErrors),
}
