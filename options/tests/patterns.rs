//! Suppressions as people write them.

use fastrand::Rng;
use memtag_options::Subject::{Access, Leak};
use memtag_options::{Pattern, Text, lines, texts};

fn pattern(text: &str) -> Pattern<'_> {
    Pattern::parse(text.as_bytes()).unwrap()
}

fn matches_slowly(pattern: &[u8], name: &[u8]) -> bool {
    match pattern {
        [] => name.is_empty(),
        [b'*', rest @ ..] => (0..=name.len()).any(|skipped| matches_slowly(rest, &name[skipped..])),
        [first, rest @ ..] => name.first() == Some(first) && matches_slowly(rest, &name[1..]),
    }
}

#[test]
fn a_star_stands_for_any_run() {
    let mut random = Rng::with_seed(1);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(1..6)).map(|_| ['a', 'b', '*'][random.usize(..3)]).collect();
        let name: Vec<u8> = (0..random.usize(..7)).map(|_| b"ab"[random.usize(..2)]).collect();
        assert_eq!(pattern(&text).matches(Access, &name), matches_slowly(text.as_bytes(), &name), "{text} {name:?}");
        let anywhere = matches_slowly(format!("*{text}*").as_bytes(), &name);
        assert_eq!(pattern(&format!("leak:{text}")).matches(Leak, &name), anywhere, "leak:{text} {name:?}");
    }
}

#[test]
fn a_prefix_limits_the_subject() {
    assert!(pattern("ns::f").matches(Leak, b"ns::f") && pattern("ns::f").matches(Access, b"ns::f"));
    assert!(pattern("leak:^f$").matches(Leak, b"f") && !pattern("leak:^f$").matches(Leak, b"ff"));
    assert!(!pattern("leak:f").matches(Access, b"f") && !pattern("interceptor_via_fun:f").matches(Leak, b"f"));
}

#[test]
fn a_bad_pattern_says_why() {
    let cases = [("", "empty"), ("leak:", "empty"), ("race:f", "prefix"), ("f\0", "UTF-16"), ("\"f\"", "quotes")];
    for (text, why) in cases {
        assert!(Pattern::parse(text.as_bytes()).unwrap_err().0.contains(why), "{text:?}");
    }
}

#[test]
fn a_file_may_have_comments_blank_lines_and_any_line_ends() {
    for end in ["\n", "\r\n", "\r"] {
        let file = ["\u{feff}first", "# a comment", "", "  f::{lambda#1}\t# why", "last"].join(end);
        let expected: [(usize, &[u8]); 3] = [(1, b"first"), (4, b"f::{lambda#1}"), (5, b"last")];
        assert_eq!(Vec::from_iter(lines(file.as_bytes())), expected);
    }
}

#[test]
fn a_text_keeps_its_case_and_inner_spaces() {
    let found = Vec::from_iter(texts(b"sync, Suppress = operator== ,LOG=/My Logs/x,heap=0"));
    assert_eq!(found, [(Text::Suppress, &b"operator=="[..]), (Text::Log, b"/My Logs/x")]);
}
