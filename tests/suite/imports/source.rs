//! Finds which module of a crate names which other, in `use` items, in code and in macros.
//!
//! It reads tokens, not a syntax tree, since a macro's body has no syntax yet.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// The segments of a path. Those of a module start below `crate`.
type Segments = Vec<String>;

#[derive(Default)]
pub struct Source {
    modules: BTreeSet<Segments>,
    /// Each path as it is written, with the module that it stands in.
    paths: Vec<(Segments, Segments)>,
    /// The path that `use` has given a name in a module.
    aliases: BTreeMap<(Segments, String), Segments>,
    /// The module that is being read.
    here: Segments,
}

impl Source {
    /// All under `src` but the crate's roots, which only declare and export the folders.
    pub fn read(src: &Path) -> Self {
        let mut source = Self::default();
        source.read_folder(src, &[]);
        source
    }

    pub fn parse(text: &str) -> Self {
        let mut source = Self::default();
        source.code(text.parse().unwrap());
        source
    }

    pub fn modules(&self) -> impl Iterator<Item = String> {
        self.modules.iter().map(|module| module.join("/"))
    }

    /// Pairs of a module and one that it names, such as `daemon/driver` and `engine/interface`.
    pub fn imports(&self) -> BTreeSet<(String, String)> {
        let import = |(from, path): &(Segments, Segments)| {
            Some((from.join("/"), self.resolve(from, path)?.0.join("/")))
        };
        self.paths.iter().filter_map(import).collect()
    }

    fn read_folder(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let child = [module, &[name.to_owned()]].concat();
            let is_root = module.is_empty() && ["lib", "main"].contains(&name);
            if path.is_dir() {
                self.read_folder(&path, &child);
            } else if path.extension().is_some_and(|it| it == "rs") && !is_root {
                self.here = if name == "mod" { module.to_vec() } else { child };
                self.modules.insert(self.here.clone());
                self.code(fs::read_to_string(&path).unwrap().parse().unwrap());
            }
        }
    }

    /// The module that defines what `path` names, and whether that is the module itself. `None`
    /// for another crate's item and for a local name. An item behind a `*` counts as the importing
    /// module's own.
    fn resolve(&self, from: &Segments, path: &[String]) -> Option<(Segments, bool)> {
        let mut module = from.clone();
        for (index, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            // `use name;` exports a macro of this module, and leads nowhere else.
            let alias = self.aliases.get(&(module.clone(), segment.clone()));
            let alias = alias.filter(|target| target.first() != Some(segment));
            match (segment.as_str(), alias) {
                ("crate", _) => module.clear(),
                ("super", _) => drop(module.pop()),
                ("self", _) => {}
                _ if self.modules.contains(&child) => module = child,
                (_, Some(target)) => match self.resolve(&module, target)? {
                    (target, true) => module = target,
                    item => return Some(item),
                },
                _ => return (index > 0).then_some((module, false)),
            }
        }
        Some((module, true))
    }

    fn note(&mut self, path: Segments) {
        self.paths.push((self.here.clone(), path));
    }

    fn code(&mut self, tokens: TokenStream) {
        let tokens = Vec::from_iter(tokens);
        let mut rest = &tokens[..];
        while !rest.is_empty() {
            rest = &rest[self.piece(rest)..];
        }
    }

    /// Reads what `tokens` begin with, and returns how many of them that is.
    fn piece(&mut self, tokens: &[TokenTree]) -> usize {
        use TokenTree::{Group, Ident};
        match tokens {
            [Ident(word), Ident(name), Group(body), ..] if word == "mod" => {
                self.here.push(name.to_string());
                self.modules.insert(self.here.clone());
                self.code(body.stream());
                self.here.pop();
                3
            }
            // `pub(in crate::daemon)` imports nothing, and neither does `impl Trait + use<>`.
            [Ident(word), Group(scope), ..]
                if word == "pub" && scope.delimiter() == Delimiter::Parenthesis =>
            {
                2
            }
            [Ident(word), tree @ ..] if word == "use" && !is_mark(&tree[0], '<') => {
                let end = tree.iter().position(|token| is_mark(token, ';')).unwrap();
                // After `$crate`, the names are those of the macro's caller, not of this module.
                let aliases = is_mark(&tree[0], '$').then(|| self.aliases.clone());
                self.use_tree(Vec::new(), &tree[..end]);
                if let Some(earlier) = aliases {
                    self.aliases = earlier;
                }
                end + 1
            }
            [Ident(first), rest @ ..] => self.path(first.to_string(), rest),
            [Group(group), ..] => {
                self.code(group.stream());
                1
            }
            _ => 1,
        }
    }

    fn path(&mut self, first: String, mut rest: &[TokenTree]) -> usize {
        let mut path = vec![first];
        while let [TokenTree::Punct(colon), _, TokenTree::Ident(next), more @ ..] = rest
            && (colon.as_char(), colon.spacing()) == (':', Spacing::Joint)
            && is_mark(&rest[1], ':')
        {
            path.push(next.to_string());
            rest = more;
        }
        let tokens = 3 * path.len() - 2;
        // A single name is a local one, or has come through `use`.
        if path.len() > 1 {
            self.note(path);
        }
        tokens
    }

    fn use_tree(&mut self, mut path: Segments, tree: &[TokenTree]) {
        let words = tree.iter().filter(|it| matches!(it, TokenTree::Ident(_)));
        let words = Vec::from_iter(words.map(ToString::to_string));
        let steps = words.iter().take_while(|word| *word != "as");
        path.extend(steps.filter(|word| *word != "self").cloned());
        match tree.last() {
            Some(TokenTree::Group(group)) => {
                for item in Vec::from_iter(group.stream()).split(|token| is_mark(token, ',')) {
                    self.use_tree(path.clone(), item);
                }
            }
            Some(TokenTree::Ident(_)) => {
                let name = words.last().filter(|word| *word != "self").or(path.last()).unwrap();
                self.aliases.insert((self.here.clone(), name.clone()), path.clone());
                self.note(path);
            }
            Some(_glob) => self.note(path),
            None => {}
        }
    }
}

fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}
