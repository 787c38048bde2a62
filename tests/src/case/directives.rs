//! The `// name: value` lines with which a test program describes itself.

use anyhow::{Context, Result, bail};
use std::fs;
use std::path::Path;

/// Every directive. `docs/testing.md` says what each means.
const NAMES: &str = "args compiler dlopen env flags glibc lacks lanes library link linker loader-args modes optimise \
    options oracle pinned repeat report rpath setuid signal status stderr stdin stdout timeout ways";

/// The directives of one test, in order.
#[derive(Default)]
pub struct Directives(Vec<(String, String)>);

impl Directives {
    /// Reads a test's directives, and those of its suite's `defaults` file that it does not name itself.
    pub fn read(source: &Path) -> Result<Self> {
        let own = Self::parse(&fs::read_to_string(source)?)?;
        let defaults = fs::read_to_string(source.with_file_name("defaults")).unwrap_or_default();
        let mut all = Self::parse(&defaults).context("defaults")?;
        all.0.retain(|(name, _)| !own.has(name));
        all.0.extend(own.0);
        Ok(all)
    }

    /// Directives stand before the first line that is not a comment. There, a misspelt one is an error.
    fn parse(text: &str) -> Result<Self> {
        let mut directives = Self::default();
        let mut is_header = true;
        for line in text.lines() {
            is_header &= line.starts_with("//") || line.is_empty();
            let Some((name, value)) = line.strip_prefix("// ").and_then(|line| line.split_once(':')) else { continue };
            let is_known = NAMES.split_whitespace().any(|known| known == name);
            let is_word = name.bytes().all(|letter| letter.is_ascii_lowercase() || letter == b'-');
            match (is_header, is_known) {
                (true, true) => directives.0.push((name.to_owned(), value.trim().to_owned())),
                (true, false) if is_word => bail!("unknown directive `{name}`; the directives are: {NAMES}"),
                (false, true) => bail!("the directive `{name}` must come before the code"),
                _ => {}
            }
        }
        Ok(directives)
    }

    pub fn has(&self, name: &str) -> bool {
        self.lines(name).next().is_some()
    }

    /// The value of each directive with this name.
    pub fn lines(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    /// The values, split at ` | `.
    pub fn texts(&self, name: &str) -> impl Iterator<Item = &str> {
        self.lines(name).flat_map(|line| line.split(" | "))
    }

    /// The values, split as by a shell.
    pub fn words(&self, name: &str) -> Result<Vec<String>> {
        Ok(self.lines(name).map(split).collect::<Result<Vec<_>>>()?.concat())
    }

    pub fn number(&self, name: &str) -> Result<Option<u8>> {
        self.lines(name).last().map(|value| value.parse().with_context(|| format!("{name}: {value}"))).transpose()
    }

    /// The `choices` that the directive names, or else those that `default` names. `all` names every one.
    pub fn choices<T: Copy>(&self, name: &str, choices: &[(&str, T)], default: &str) -> Result<Vec<T>> {
        let words = if self.has(name) { self.words(name)? } else { split(default)? };
        match words.as_slice() {
            [] => bail!("`{name}` names nothing"),
            [word] if word == "all" => Ok(choices.iter().map(|&(_, choice)| choice).collect()),
            _ => words.iter().map(|word| choose(word, choices).context(name.to_owned())).collect(),
        }
    }
}

pub fn split(line: &str) -> Result<Vec<String>> {
    shlex::split(line).with_context(|| format!("unbalanced quotes in {line}"))
}

pub fn choose<T: Copy>(word: &str, choices: &[(&str, T)]) -> Result<T> {
    let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
    let found = choices.iter().find(|(name, _)| *name == word);
    found.map(|&(_, choice)| choice).with_context(|| format!("`{word}` is none of {names:?}"))
}

#[cfg(test)]
mod tests {
    use super::Directives;

    #[test]
    fn a_directive_that_would_be_ignored_is_an_error() {
        assert!(Directives::parse("// reprot: x\n").is_err());
        assert!(Directives::parse("int x;\n// report: x\n").is_err());
        assert!(Directives::parse("// lanes: vm\n").unwrap().choices("lanes", &[("user", 0)], "user").is_err());
    }

    #[test]
    fn prose_is_not_a_directive() {
        let directives =
            Directives::parse("// Note: prose.\n// report: a | b\n// report: c\nint x;\n// why: so\n").unwrap();
        assert_eq!(directives.texts("report").collect::<Vec<_>>(), ["a", "b", "c"]);
    }
}
