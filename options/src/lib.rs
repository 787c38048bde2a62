//! The list that `--memtag` and `MEMTAG_OPTIONS` take, such as `sync,stack=0,traces=1`.
#![no_std]
#![forbid(unsafe_code)]

mod pattern;

pub use pattern::{BadPattern, Pattern, Subject, lines};

/// Every item, for a message about an unknown one.
pub const ITEMS: &str = "sync, async, auto, off, heap=0|1, stack=0|1, globals=0|1, exact=0|1, strict=0|1, leaks=0|1, \
    traces=0|1, recover=0|1, allocator_may_return_null=0|1, suppress=PATTERN, suppressions=FILE, log=PATH";

/// How tags are checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// A fault stops the faulty access.
    Sync,
    /// A fault arrives later, with no address.
    Async,
    /// The CPU's preference decides.
    Auto,
    /// Nothing is tagged.
    Off,
}

/// What the user asked for. `None` leaves the choice to the program's marks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// How tags are checked.
    pub mode: Option<Mode>,
    /// Whether heap blocks are tagged.
    pub heap: Option<bool>,
    /// Whether stacks hold tags.
    pub stack: Option<bool>,
    /// Whether globals are tagged.
    pub globals: Option<bool>,
    /// Whether heap blocks and globals get exact bounds, and libc's functions are checked.
    pub exact: Option<bool>,
    /// Whether overlapping copies and a `delete` or `free` of the wrong kind are reported.
    pub strict: Option<bool>,
    /// Whether leaks are reported at exit.
    pub leaks: Option<bool>,
    /// Whether reports say where a block was allocated and freed.
    pub traces: Option<bool>,
    /// Whether the program carries on after a report.
    pub recover: Option<bool>,
    /// Whether an allocation that cannot be made fails in silence.
    pub may_return_null: Option<bool>,
}

/// An item whose value is a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Text {
    /// `suppress=PATTERN`.
    Suppress,
    /// `suppressions=FILE`.
    Suppressions,
    /// `log=PATH`.
    Log,
}

/// The items of `list` that take a text, in order, each with its text.
pub fn texts(list: &[u8]) -> impl Iterator<Item = (Text, &[u8])> {
    items(list).filter_map(as_text)
}

/// An item that is none of [`ITEMS`].
#[derive(Debug, PartialEq, Eq)]
pub struct UnknownItem<'a>(pub &'a [u8]);

impl Options {
    /// Applies a comma-separated list, in which later items win. Letter case, spaces and empty items do not matter.
    ///
    /// It leaves the items that take a text to [`texts`].
    pub fn apply<'a>(&mut self, list: &'a [u8]) -> Result<(), UnknownItem<'a>> {
        let mut choices = items(list).filter(|item| as_text(item).is_none());
        choices.try_for_each(|item| self.apply_item(item).ok_or(UnknownItem(item)))
    }

    fn apply_item(&mut self, item: &[u8]) -> Option<()> {
        let Some((name, value)) = name_and_value(item) else {
            let modes = [("sync", Mode::Sync), ("async", Mode::Async), ("auto", Mode::Auto), ("off", Mode::Off)];
            self.mode = Some(choose(item, modes)?);
            return Some(());
        };
        let switches = [
            ("heap", &mut self.heap),
            ("stack", &mut self.stack),
            ("globals", &mut self.globals),
            ("exact", &mut self.exact),
            ("strict", &mut self.strict),
            ("leaks", &mut self.leaks),
            ("traces", &mut self.traces),
            ("recover", &mut self.recover),
            ("allocator_may_return_null", &mut self.may_return_null),
        ];
        *choose(name, switches)? = Some(choose(value, [("0", false), ("1", true)])?);
        Some(())
    }
}

fn items(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}

fn name_and_value(item: &[u8]) -> Option<(&[u8], &[u8])> {
    let equals = item.iter().position(|&byte| byte == b'=')?;
    Some((&item[..equals], item[equals + 1..].trim_ascii()))
}

fn as_text(item: &[u8]) -> Option<(Text, &[u8])> {
    let (name, value) = name_and_value(item)?;
    let names = [("suppress", Text::Suppress), ("suppressions", Text::Suppressions), ("log", Text::Log)];
    Some((choose(name, names)?, value))
}

fn choose<T, const N: usize>(word: &[u8], choices: [(&str, T); N]) -> Option<T> {
    let mut choices = choices.into_iter();
    choices.find(|(name, _)| word.trim_ascii().eq_ignore_ascii_case(name.as_bytes())).map(|(_, value)| value)
}
