//! A parsed TOML file that remembers where each value stands. Serde stops at the first error and
//! forgets the lines, so the settings are read through this instead.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::value::{self, Parsed};
use super::{ConfigError, ConfigErrors, keys};
use crate::mapping::text::quoted;

const MAX_SHOWN_CHARS: usize = 80;

pub struct Document<'a> {
    text: &'a str,
    path: &'a Path,
    root: DeTable<'a>,
    line_ends: Vec<usize>,
    errors: RefCell<Vec<ConfigError>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str, path: &'a Path) -> Result<Self, ConfigErrors> {
        let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
        let document =
            Self { text, path, root: DeTable::new(), line_ends, errors: RefCell::default() };
        match DeTable::parse(text) {
            Ok(root) => Ok(Self { root: root.into_inner(), ..document }),
            Err(error) => Err(ConfigErrors::new(path, vec![document.syntax_error(&error)])),
        }
    }

    fn syntax_error(&self, error: &toml::de::Error) -> ConfigError {
        let line = error.span().map(|span| self.line(span.start));
        let source = line.and_then(|line| self.text.lines().nth(line - 1)).unwrap_or_default();
        let hint = if source.contains(['“', '”', '„', '‘', '’']) {
            "; the line has curly quotes, and TOML needs straight ones"
        } else if source.contains('\u{a0}') {
            "; the line has a no-break space"
        } else {
            ""
        };
        // A stray piece of a line may be a password, so only a plain setting is repeated.
        let is_plain = source.trim_start().starts_with('[') || source.contains('=');
        let setting = shown(source.trim()).filter(|_| is_plain && !source.contains("token"));
        ConfigError { line, setting, cause: format!("not valid TOML: {}{hint}", error.message()) }
    }

    pub fn root(&self) -> Table<'_> {
        Table::open(self, "", None, &self.root)
    }

    /// The errors that were recorded or, if there are none, the value.
    pub fn finish<T>(self, value: T) -> Result<T, ConfigErrors> {
        let errors = self.errors.into_inner();
        if errors.is_empty() { Ok(value) } else { Err(ConfigErrors::new(self.path, errors)) }
    }

    fn line(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|end| *end < offset) + 1
    }
}

/// A piece of the file for a message, unless it may hold a password or a key.
fn shown(source: &str) -> Option<String> {
    let lower = source.to_lowercase();
    let signs = ["postgres", "password", "@", "-----begin"];
    if source.is_empty() || signs.iter().any(|sign| lower.contains(sign)) {
        return None;
    }
    let one_line = source.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut chars = one_line.chars().filter(|c| !c.is_control());
    let start: String = chars.by_ref().take(MAX_SHOWN_CHARS).collect();
    Some(if chars.next().is_some() { start + "..." } else { start })
}

/// A table of the file, or one that it leaves out. A method that fails has recorded why.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    document: &'a Document<'a>,
    name: &'static str,
    /// Of its heading.
    line: Option<usize>,
    entries: Option<&'a DeTable<'a>>,
}

impl<'a> Table<'a> {
    fn open(
        document: &'a Document<'a>,
        name: &'static str,
        line: Option<usize>,
        entries: &'a DeTable<'a>,
    ) -> Self {
        let table = Self { document, name, line, entries: Some(entries) };
        for key in entries.keys().filter(|key| !keys::is_known(name, key.get_ref())) {
            let (line, key) = (document.line(key.span().start), key.get_ref());
            let is_bare = key.len() <= MAX_SHOWN_CHARS && key.chars().all(|c| c.is_ascii_graphic());
            let setting = table.qualified(&if is_bare { key.to_string() } else { quoted(key) });
            table.record(Some(line), setting, keys::explain_unknown(name, key));
        }
        table
    }

    fn child(self, name: &'static str, value: &'a Spanned<DeValue<'a>>) -> Option<Self> {
        let line = self.document.line(value.span().start);
        Some(Self::open(self.document, name, Some(line), value.get_ref().as_table()?))
    }

    /// The table `[name]`. If the file has none, all its keys are absent.
    pub fn table(self, name: &'static str) -> Self {
        let table = self.value(name).and_then(|value| {
            self.child(name, value)
                .or_else(|| self.refuse(name, format!("write it as a table, [{name}]")))
        });
        table.unwrap_or(Self { name, line: None, entries: None, ..self })
    }

    pub fn if_present(self) -> Option<Self> {
        self.entries.map(|_| self)
    }

    /// Reads each table `[[name]]`.
    pub fn each<T>(self, name: &'static str, read: impl Fn(Self) -> Option<T>) -> Vec<(Self, T)> {
        let tables = self.value(name).and_then(|value| {
            let items = value.get_ref().as_array();
            let tables =
                items.and_then(|items| items.iter().map(|item| self.child(name, item)).collect());
            tables.or_else(|| self.refuse(name, format!("start each one with [[{name}]]")))
        });
        let tables: Vec<Self> = tables.unwrap_or_default();
        tables.into_iter().filter_map(|table| Some((table, read(table)?))).collect()
    }

    fn value(self, key: &str) -> Option<&'a Spanned<DeValue<'a>>> {
        self.entries?.get(key)
    }

    pub fn has(self, key: &str) -> bool {
        self.value(key).is_some()
    }

    /// Whether there is a table `[[name]]`, or a fault in its place that is reported anyway.
    pub fn has_tables(self, name: &str) -> bool {
        let is_empty = |value: &DeValue| value.as_array().is_some_and(|all| all.is_empty());
        self.value(name).is_some_and(|value| !is_empty(value.get_ref()))
    }

    /// `None` if the key is absent or its value is bad.
    pub fn get<T>(self, key: &str, parse: impl Fn(&DeValue) -> Parsed<T>) -> Option<T> {
        parse(self.value(key)?.get_ref()).map_or_else(|cause| self.refuse(key, cause), Some)
    }

    pub fn require<T>(self, key: &str, parse: impl Fn(&DeValue) -> Parsed<T>) -> Option<T> {
        if self.has(key) { self.get(key, parse) } else { self.refuse(key, "this key is required") }
    }

    /// The line of a key or, if it is absent, of the table.
    pub fn line_of(self, key: &str) -> Option<usize> {
        self.value(key).map(|value| self.document.line(value.span().start)).or(self.line)
    }

    pub fn report(self, key: &str, cause: impl Display) {
        let source = self.value(key).and_then(|value| self.document.text.get(value.span()));
        let setting = match source.filter(|_| !["postgres", "token"].contains(&key)).and_then(shown)
        {
            Some(heading) if heading.trim_matches(['[', ']']) == key => heading,
            Some(value) => format!("{} = {value}", self.qualified(key)),
            None => self.qualified(key),
        };
        self.record(self.line_of(key), setting, cause);
    }

    pub fn refuse<T>(self, key: &str, cause: impl Display) -> Option<T> {
        self.report(key, cause);
        None
    }

    fn qualified(self, key: &str) -> String {
        if self.name.is_empty() { key.to_owned() } else { format!("{}.{key}", self.name) }
    }

    fn record(self, line: Option<usize>, setting: String, cause: impl Display) {
        let error = ConfigError { line, setting: Some(setting), cause: cause.to_string() };
        self.document.errors.borrow_mut().push(error);
    }

    /// Relative paths start at the settings file.
    pub fn resolve(self, path: &str) -> PathBuf {
        self.document.path.parent().unwrap_or(Path::new("")).join(path)
    }

    pub fn path(self) -> impl Fn(&DeValue) -> Parsed<PathBuf> {
        move |value| match value::string(value)? {
            "" => Err("expected a path".into()),
            pem if pem.contains("-----BEGIN") => {
                Err("expected a file's path, not its content".into())
            }
            path => Ok(self.resolve(path)),
        }
    }
}
