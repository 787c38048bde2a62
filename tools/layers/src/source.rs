//! Finds the modules that a file declares and the paths by which it reaches into its own crate.
//!
//! It reads tokens and not a syntax tree, so that it sees into macros too.

use anyhow::{Result, anyhow};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use std::path::Path;

/// What one file says of its crate.
#[derive(Default)]
pub struct Source {
    /// The modules in files of their own, in the order of their `mod` lines.
    pub modules: Vec<String>,
    pub imports: Vec<Import>,
}

/// A path that starts with `crate` or `super`, in a `use` or anywhere else.
pub struct Import {
    pub line: usize,
    /// The path as written, after the names of the inline modules in which it stands.
    segments: Vec<String>,
}

impl Import {
    /// The path from the crate's root, if this stands in the file of `module`.
    pub fn absolute_from(&self, module: &[String]) -> Vec<String> {
        let mut path = module.to_vec();
        for segment in &self.segments {
            match segment.as_str() {
                "crate" => path.clear(),
                "super" => drop(path.pop()),
                "self" => {}
                _ => path.push(segment.clone()),
            }
        }
        path
    }
}

impl Source {
    pub fn read(file: &Path) -> Result<Self> {
        let tokens: TokenStream = std::fs::read_to_string(file)?.parse().map_err(|error| anyhow!("{error}"))?;
        let mut source = Self::default();
        source.scan(&Vec::from_iter(tokens), &[]);
        Ok(source)
    }

    /// Reads `tokens`, which stand inside the inline modules of `scope`.
    fn scan(&mut self, mut tokens: &[TokenTree], scope: &[String]) {
        use TokenTree::{Group, Ident, Punct};
        loop {
            tokens = match tokens {
                [] => return,
                [Ident(word), Ident(name), Punct(_), rest @ ..] if word == "mod" => {
                    self.modules.push(name.to_string());
                    rest
                }
                [Ident(word), Ident(name), Group(body), rest @ ..] if word == "mod" => {
                    self.scan(&contents(body), &[scope, &[name.to_string()]].concat());
                    rest
                }
                [Ident(word), rest @ ..] if (word == "crate" || word == "super") && after_colons(rest).is_some() => {
                    self.path(tokens, scope.to_vec())
                }
                [Group(group), rest @ ..] => {
                    self.scan(&contents(group), scope);
                    rest
                }
                [_, rest @ ..] => rest,
            }
        }
    }

    /// Records the path that starts `tokens`, or each of them if it ends in braces. Returns what follows it.
    fn path<'a>(&mut self, tokens: &'a [TokenTree], mut segments: Vec<String>) -> &'a [TokenTree] {
        let [first, rest @ ..] = tokens else { return tokens };
        match first {
            TokenTree::Group(list) if list.delimiter() == Delimiter::Brace => {
                for item in contents(list).split(|token| token.to_string() == ",") {
                    self.path(item, segments.clone());
                }
                return rest;
            }
            TokenTree::Ident(name) => segments.push(name.to_string()),
            _ => {}
        }
        if let Some(more) = after_colons(rest) {
            return self.path(more, segments);
        }
        self.imports.push(Import { line: first.span().start().line, segments });
        rest
    }
}

fn contents(group: &Group) -> Vec<TokenTree> {
    group.stream().into_iter().collect()
}

/// What follows, if `tokens` start with `::`.
fn after_colons(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    let (colons, rest) = tokens.split_at_checked(2)?;
    colons.iter().all(|token| token.to_string() == ":").then_some(rest)
}
