//! Which folder of `src/` may import which, and that no folders import each other in a ring.

mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use source::Source;

/// Each row is a folder or a file (without `.rs`) under `src/`, and what it may import. A module
/// belongs to the longest row that its path begins with.
///
/// - An import counts where the item is defined, whoever re-exports it.
/// - What may be imported is any path, with all that lies under it. The exception is a folder
///   around the row itself: that stands for the folder's own row, without the rows inside it.
/// - `folder/*` makes each file and folder in it a row. They may import each other, in no ring.
#[rustfmt::skip]
const ALLOWED: &Table = &[
    ("model", ""),
    ("codec/*", "model"),
    ("mapping", "model"),
    ("map", "mapping"),
    ("resolver", ""),
    ("store", "model resolver"),
    ("transport", "codec/framing resolver"),
    ("engine", "model mapping engine/base engine/core engine/durable engine/front engine/interface engine/node engine/notice engine/settings engine/status engine/verification"),
    ("engine/interface", "model codec mapping engine/notice engine/settings"),
    ("engine/notice", "model"),
    ("engine/settings", "model codec"),
    ("engine/status", "model"),
    ("engine/verification", "model"),
    ("engine/base", "model mapping engine/interface engine/notice engine/settings"),
    ("engine/core", "model mapping engine/base engine/interface engine/notice engine/settings engine/status engine/verification"),
    ("engine/wire", "model codec engine/base engine/core engine/interface engine/notice"),
    ("engine/front", "model mapping engine/base engine/core engine/interface engine/notice engine/settings"),
    ("engine/front/sbcap", "codec/sbcap model mapping codec/received codec/diagnostics codec/ie engine/front engine/base engine/core engine/interface engine/notice engine/settings engine/wire"),
    ("engine/front/sabp", "codec/sabp model mapping codec/received codec/diagnostics codec/ie engine/front engine/base engine/core engine/interface engine/notice engine/settings engine/wire"),
    ("engine/node/*", "model codec mapping engine/base engine/core engine/interface engine/notice engine/settings engine/status engine/verification engine/wire"),
    ("engine/durable", "model codec mapping engine/base engine/core engine/front engine/interface engine/node engine/notice engine/settings"),
    ("sim", "model codec transport"),
    ("report", "model mapping map engine"),
    ("metrics", "model codec engine"),
    ("config", "model codec map mapping engine store"),
    ("daemon", "model codec mapping engine store resolver transport metrics config"),
    ("admin", "report model map mapping engine store metrics config daemon"),
    ("service", "config daemon admin"),
    ("cli", "report model codec map mapping engine store transport sim metrics config daemon admin service"),
];

type Table = [(&'static str, &'static str)];

/// The row of the table that a module belongs to.
struct Row {
    /// With the file or folder in place of a `*`.
    name: String,
    pattern: &'static str,
    allowed: &'static str,
}

/// What follows `folder` in `path`, if `path` lies in it or is it.
fn within<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    path.strip_prefix(folder).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn row_of(table: &Table, module: &str) -> Option<Row> {
    let rows = table.iter().filter_map(|&(pattern, allowed)| {
        let folder = pattern.trim_end_matches("/*");
        let child = within(module, folder)?.split('/').nth(1).filter(|_| folder != pattern);
        let name = child.map_or(folder.into(), |child| format!("{folder}/{child}"));
        Some(Row { name, pattern, allowed })
    });
    rows.max_by_key(|row| (row.name.len(), !row.pattern.ends_with('*')))
}

impl Row {
    fn may_import(&self, module: &str, of: &Row) -> bool {
        let covers = |entry| match within(&self.name, entry) {
            Some(_) => of.name == entry,
            None => within(module, entry).is_some(),
        };
        self.pattern == of.pattern || self.allowed.split_whitespace().any(covers)
    }
}

fn faults(table: &Table, source: &Source) -> BTreeSet<String> {
    let (mut faults, mut graph) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for module in source.modules().filter(|module| row_of(table, module).is_none()) {
        faults.insert(format!("{module} has no row"));
    }
    for path in table.iter().flat_map(|(row, allowed)| allowed.split_whitespace().chain([*row])) {
        if !source.modules().any(|module| module == path.trim_end_matches("/*")) {
            faults.insert(format!("there is no {path}"));
        }
    }
    for (from, to) in source.imports() {
        let Some((own, other)) = row_of(table, &from).zip(row_of(table, &to)) else { continue };
        if !own.may_import(&to, &other) {
            faults.insert(format!("{from} may not import {to}"));
        } else if own.name != other.name {
            graph.entry(own.name).or_default().insert(other.name);
        }
    }
    faults.extend(ring(graph).map(|ring| format!("a ring: {}", ring.join(" -> "))));
    faults
}

fn ring(mut graph: BTreeMap<String, BTreeSet<String>>) -> Option<Vec<String>> {
    // A row that imports none of those that are left cannot be in a ring.
    let onward = |graph: &BTreeMap<_, BTreeSet<String>>, row: &String| {
        graph[row].iter().find(|next| graph.contains_key(*next)).cloned()
    };
    while let Some(leaf) = graph.keys().find(|row| onward(&graph, row).is_none()).cloned() {
        graph.remove(&leaf);
    }
    let mut walk = vec![graph.keys().next()?.clone()];
    loop {
        let next = onward(&graph, walk.last()?)?;
        let earlier = walk.iter().position(|row| *row == next);
        walk.push(next);
        if let Some(start) = earlier {
            return Some(walk.split_off(start));
        }
    }
}

#[test]
fn folders_import_only_what_the_table_allows_and_in_no_ring() {
    let source = Source::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let faults = Vec::from_iter(faults(ALLOWED, &source));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The faults of a small crate in which `engine/front` holds this code.
fn faults_with(table: &Table, front: &str) -> Vec<String> {
    let text = format!(
        "mod engine {{
            pub use node::{{Slot as Held}};
            pub struct Event;
            mod front {{ {front} }}
            mod node {{ pub use self::slot::*; mod slot {{ pub struct Slot(super::super::core::Order); }} }}
            mod core {{ pub struct Order; }}
        }}"
    );
    Vec::from_iter(faults(table, &Source::parse(&text)))
}

#[test]
fn every_way_of_naming_a_module_is_seen() {
    let table = &[
        ("engine", "engine/node"),
        ("engine/core", ""),
        ("engine/front", "engine engine/core"),
        ("engine/node", "engine/core"),
    ];
    assert_eq!(faults_with(table, "use super::{Event, core::Order}; use std::fmt;"), [""; 0]);
    for code in [
        "use crate::engine::node::Slot;",
        "use super::{core::Order, node::{self, slot::Slot}};",
        "use super::Held;",
        "use super::node::*;",
        "use crate::engine as all; type T = all::node::Slot;",
        "mod inner { fn f() { super::super::node::g() } }",
        "fn f() { assert!(matches!(0, crate::engine::node::LIMIT)) }",
        "macro_rules! m { () => { use $crate::engine::{core::Order, node::Slot}; } }",
    ] {
        let faults = faults_with(table, code);
        assert!(faults.iter().any(|it| it.contains("may not import engine/node")), "{code}");
    }
}

#[test]
fn a_ring_is_refused_although_each_import_is_allowed() {
    assert_eq!(faults_with(&[("engine/*", "")], "use super::Held;"), [""; 0]);
    let ring = Source::parse("mod a { use crate::b::B; } mod b { use crate::a::A; }");
    let faults = faults(&[("a", "b"), ("b", "a")], &ring);
    assert_eq!(Vec::from_iter(faults), ["a ring: a -> b -> a"]);
}
