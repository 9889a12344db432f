//! `[[token]]`: who may use the API, and for what.

use std::path::PathBuf;

use super::Secret;
use super::document::Table;
use super::value::{self, choice};
use crate::model::PeerName;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    /// Also to reload, and to stop warnings.
    Operate,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    /// The token of `http.token_file` has none.
    pub name: Option<PeerName>,
    pub file: PathBuf,
    pub access: Access,
    /// What the file held at [`super::Config::read_secrets`].
    pub secret: Option<Secret>,
}

impl Token {
    pub(super) fn unnamed(file: PathBuf) -> Self {
        Self { name: None, file, access: Access::Operate, secret: None }
    }

    pub(super) fn read_all(root: Table) -> Vec<Self> {
        let tokens = root.each("token", Self::read);
        for (index, (table, token)) in tokens.iter().enumerate() {
            if tokens[..index].iter().any(|(_, earlier)| earlier.name == token.name) {
                table.report("name", "an earlier [[token]] has this name");
            }
        }
        tokens.into_iter().map(|(_, token)| token).collect()
    }

    fn read(table: Table) -> Option<Self> {
        let kinds = [("read", Access::Read), ("operate", Access::Operate)];
        let name = table.require("name", value::name);
        let file = table.require("file", table.path());
        let access = table.require("access", choice(&kinds));
        Some(Self { name: Some(name?), file: file?, access: access?, secret: None })
    }

    pub(super) fn read_secret(&mut self) -> Result<(), String> {
        let unusable = |error| format!("{} cannot be used: {error}", self.describe());
        self.secret = Some(Secret::read_token(&self.file).map_err(unusable)?);
        Ok(())
    }

    pub(super) fn describe(&self) -> String {
        match &self.name {
            Some(name) => format!("token {name} in {}", self.file.display()),
            None => format!("`token_file` {}", self.file.display()),
        }
    }
}
