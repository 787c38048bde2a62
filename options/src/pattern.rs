//! The patterns of `suppress=` and of a file of suppressions.

/// What a suppression lets pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// A bad access, made by the function or library.
    Access,
    /// A leak that it allocated.
    Leak,
}

/// Matches names of functions and libraries. `*` stands for any run of characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pattern<'a> {
    /// The one subject that it is limited to.
    only: Option<Subject>,
    text: &'a [u8],
    /// Whether anything may come before the text, and after it.
    is_open: [bool; 2],
}

/// What is wrong with a pattern.
#[derive(Debug, PartialEq, Eq)]
pub struct BadPattern(pub &'static str);

/// The prefixes of the sanitizers' own files, whose patterns match any part of a name unless `^` or `$` ties them.
const PREFIXES: [(&str, Subject); 5] = [
    ("leak:", Subject::Leak),
    ("interceptor_name:", Subject::Access),
    ("interceptor_via_fun:", Subject::Access),
    ("interceptor_via_lib:", Subject::Access),
    ("called_from_lib:", Subject::Access),
];

impl<'a> Pattern<'a> {
    /// Reads one pattern.
    pub fn parse(text: &'a [u8]) -> Result<Self, BadPattern> {
        let pattern = match PREFIXES.iter().find(|(prefix, _)| text.starts_with(prefix.as_bytes())) {
            Some(&(prefix, subject)) => Self::of_part(subject, text[prefix.len()..].trim_ascii()),
            None if has_prefix(text) => {
                return Err(BadPattern("has an unknown prefix; give just the name, or leak:NAME"));
            }
            None => Self { only: None, text, is_open: [false; 2] },
        };
        match pattern.text {
            [] => Err(BadPattern("is empty")),
            [b'"' | b'\'', ..] => Err(BadPattern("is in quotes, which no name has")),
            text if text.contains(&0) => Err(BadPattern("holds a zero byte; save the file as UTF-8, not UTF-16")),
            text if text.iter().any(u8::is_ascii_control) => Err(BadPattern("holds a control character")),
            _ => Ok(pattern),
        }
    }

    fn of_part(subject: Subject, text: &'a [u8]) -> Self {
        let after_start = text.strip_prefix(b"^");
        let before_end = after_start.unwrap_or(text).strip_suffix(b"$");
        let text = before_end.or(after_start).unwrap_or(text);
        Self { only: Some(subject), text, is_open: [after_start.is_none(), before_end.is_none()] }
    }

    /// Whether it lets `subject` pass for the function or library of this name.
    pub fn matches(&self, subject: Subject, name: &[u8]) -> bool {
        let [open_start, open_end] = self.is_open;
        let (mut text, mut name) = (self.text, name);
        // The text after the last star, and the rest of the name that it was last tried on.
        let mut retry = open_start.then_some((text, name));
        loop {
            match (text, name, retry) {
                ([], _, _) if open_end || name.is_empty() => return self.only.is_none_or(|only| only == subject),
                ([b'*', rest @ ..], _, _) => (text, retry) = (rest, Some((rest, name))),
                ([wanted, rest @ ..], [found, more @ ..], _) if wanted == found => (text, name) = (rest, more),
                (_, _, Some((rest, [_, more @ ..]))) => (text, name, retry) = (rest, more, Some((rest, more))),
                _ => return false,
            }
        }
    }
}

/// Whether `text` starts with a word and a single colon, which no function's name does.
fn has_prefix(text: &[u8]) -> bool {
    let word = text.iter().take_while(|byte| byte.is_ascii_alphabetic() || **byte == b'_').count();
    word != 0 && text[word..].starts_with(b":") && !text[word..].starts_with(b"::")
}

/// The lines of a file of suppressions that hold a pattern, each with its number.
pub fn lines(file: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let file = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file);
    let separator = if file.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = file.split(move |&byte| byte == separator).map(|line| without_comment(line).trim_ascii());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// A `#` inside a word is part of it, as in the name of a lambda.
fn without_comment(line: &[u8]) -> &[u8] {
    let starts_comment = |&at: &usize| line[at] == b'#' && (at == 0 || line[at - 1].is_ascii_whitespace());
    &line[..(0..line.len()).find(starts_comment).unwrap_or(line.len())]
}
