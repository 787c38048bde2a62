//! Patterns for whole outputs, in which what changes from run to run is masked.
//!
//! `{hex}` stands for hexadecimal digits, `{n}` for decimal digits, `{*}` for any part of a line, and a line of `...`
//! for any number of lines.

/// Describes the first line of `pattern` that `text` cannot be made to fit.
pub fn mismatch(pattern: &str, text: &str) -> Option<String> {
    let pattern: Vec<&str> = pattern.lines().collect();
    let text: Vec<&str> = text.lines().collect();
    // How many lines of the text the pattern so far can have used up, in rising order.
    let mut used = vec![0];
    for (number, line) in pattern.iter().enumerate() {
        used = match line.trim() {
            "..." => (used[0]..=text.len()).collect(),
            _ => used
                .into_iter()
                .filter(|&at| text.get(at).is_some_and(|text| fits(line, text)))
                .map(|at| at + 1)
                .collect(),
        };
        if used.is_empty() {
            return Some(format!("line {} of the pattern, {line:?},", number + 1));
        }
    }
    (!used.contains(&text.len())).then(|| format!("only the pattern's {} lines", pattern.len()))
}

fn fits(pattern: &str, text: &str) -> bool {
    let repeat = |rest: &str, fewest: usize, class: fn(char) -> bool| {
        let most = text.find(|letter| !class(letter)).unwrap_or(text.len());
        (fewest..=most).any(|length| text.get(length..).is_some_and(|text| fits(rest, text)))
    };
    if let Some(rest) = pattern.strip_prefix("{hex}") {
        repeat(rest, 1, |letter| letter.is_ascii_hexdigit())
    } else if let Some(rest) = pattern.strip_prefix("{n}") {
        repeat(rest, 1, |letter| letter.is_ascii_digit())
    } else if let Some(rest) = pattern.strip_prefix("{*}") {
        repeat(rest, 0, |_| true)
    } else {
        let (mut pattern, mut text) = (pattern.chars(), text.chars());
        let first = pattern.next();
        first == text.next() && (first.is_none() || fits(pattern.as_str(), text.as_str()))
    }
}

#[cfg(test)]
mod tests {
    use super::mismatch;

    #[test]
    fn masks_match_only_their_class() {
        assert_eq!(mismatch("at 0x{hex}ad in T{n}{*}", "at 0xdead in T12 é\n"), None);
        for text in ["at 0x in T1", "at 0xfg in T1", "at 0xf in Ta", "at 0xf in T1 "] {
            assert!(mismatch("at 0x{hex} in T{n}", text).is_some(), "{text}");
        }
    }

    #[test]
    fn every_line_is_accounted_for() {
        assert_eq!(mismatch("a\n...\nb\n...", "a\nb\nx\nb"), None);
        assert_eq!(mismatch("a\n...\nc", "a\nb").unwrap(), "line 3 of the pattern, \"c\",");
        assert_eq!(mismatch("a", "a\nb").unwrap(), "only the pattern's 1 lines");
    }
}
