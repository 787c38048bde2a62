//! The quoting that response files and clang's log of jobs share.

use anyhow::{Result, ensure};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

/// Far above real use; a file that names itself reaches it at once.
const MAX_NESTING: usize = 64;

/// Splits text into lines of words. Quotes group, and a backslash protects any character.
pub fn split(text: &[u8]) -> Vec<Vec<OsString>> {
    let (mut lines, mut line) = (Vec::new(), Vec::new());
    let (mut word, mut quote): (Option<Vec<u8>>, _) = (None, None);
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        match (byte, quote) {
            (b'\\', _) => word.get_or_insert_default().extend(bytes.next()),
            (b'"' | b'\'', None) => {
                quote = Some(byte);
                word.get_or_insert_default();
            }
            _ if quote == Some(byte) => quote = None,
            (_, None) if byte.is_ascii_whitespace() => {
                line.extend(word.take().map(OsString::from_vec));
                if byte == b'\n' {
                    lines.push(std::mem::take(&mut line));
                }
            }
            _ => word.get_or_insert_default().push(byte),
        }
    }
    line.extend(word.map(OsString::from_vec));
    lines.push(line);
    lines.retain(|line| !line.is_empty());
    lines
}

/// One line that [`split`], or a shell, reads back as these words. libtool expects no needless quotes.
pub fn join<'a>(words: impl IntoIterator<Item = &'a OsString>) -> Vec<u8> {
    let mut line = Vec::new();
    for word in words {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"+,-./:=@_".contains(byte);
        if !word.is_empty() && word.as_bytes().iter().all(is_plain) {
            line.extend([b" ", word.as_bytes()].concat());
            continue;
        }
        line.extend(b" \"");
        for &byte in word.as_bytes() {
            if b"\"\\$`".contains(&byte) {
                line.push(b'\\');
            }
            line.push(byte);
        }
        line.push(b'"');
    }
    line.push(b'\n');
    line
}

/// Replaces each `@FILE` with the words in it. One that cannot be read stays, for clang to judge.
pub fn expand_response_files(arguments: impl Iterator<Item = OsString>) -> Result<Vec<OsString>> {
    let mut expanded = Vec::new();
    for argument in arguments {
        expand(argument, 0, &mut expanded)?;
    }
    Ok(expanded)
}

fn expand(argument: OsString, depth: usize, expanded: &mut Vec<OsString>) -> Result<()> {
    let file = argument.as_bytes().strip_prefix(b"@").map(OsStr::from_bytes);
    let Some(text) = file.and_then(|file| std::fs::read(file).ok()) else {
        expanded.push(argument);
        return Ok(());
    };
    ensure!(depth < MAX_NESTING, "{}: response files are nested more than {MAX_NESTING} deep", argument.display());
    split(&text).into_iter().flatten().try_for_each(|word| expand(word, depth + 1, expanded))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splits_as_response_files_do() {
        let lines = split(b"a  'b \"c' d\\ e\r\n\n-DX=\"1\n2\"y ''");
        assert_eq!(lines, [vec!["a", "b \"c", "d e"], vec!["-DX=1\n2y", ""]]);
    }

    #[test]
    fn every_byte_survives_quoting() {
        let words: Vec<_> = (1..=255).map(|byte| OsString::from_vec(vec![byte, b'x', byte])).collect();
        assert_eq!(split(&join(&words)), [words]);
    }
}
