//! The list that `--memtag` and `MEMTAG_OPTIONS` take, such as `sync,stack=0,traces=1`.
#![no_std]
#![forbid(unsafe_code)]

/// Every item, for a message about an unknown one.
pub const ITEMS: &str = "sync, async, auto, off, heap=0|1, stack=0|1, globals=0|1, traces=0|1, recover=0|1";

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
    /// Whether reports say where a block was allocated and freed.
    pub traces: Option<bool>,
    /// Whether the program carries on after a report.
    pub recover: Option<bool>,
}

/// An item that is none of [`ITEMS`].
#[derive(Debug, PartialEq, Eq)]
pub struct UnknownItem<'a>(pub &'a [u8]);

impl Options {
    /// Applies a comma-separated list, in which later items win. Letter case, spaces and empty items do not matter.
    pub fn apply<'a>(&mut self, list: &'a [u8]) -> Result<(), UnknownItem<'a>> {
        let mut items = list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).filter(|item| !item.is_empty());
        items.try_for_each(|item| self.apply_item(item).ok_or(UnknownItem(item)))
    }

    fn apply_item(&mut self, item: &[u8]) -> Option<()> {
        let Some(equals) = item.iter().position(|&byte| byte == b'=') else {
            let modes = [("sync", Mode::Sync), ("async", Mode::Async), ("auto", Mode::Auto), ("off", Mode::Off)];
            self.mode = Some(choose(item, modes)?);
            return Some(());
        };
        let switches = [
            ("heap", &mut self.heap),
            ("stack", &mut self.stack),
            ("globals", &mut self.globals),
            ("traces", &mut self.traces),
            ("recover", &mut self.recover),
        ];
        *choose(&item[..equals], switches)? = Some(choose(&item[equals + 1..], [("0", false), ("1", true)])?);
        Some(())
    }
}

fn choose<T, const N: usize>(word: &[u8], choices: [(&str, T); N]) -> Option<T> {
    let mut choices = choices.into_iter();
    choices.find(|(name, _)| word.trim_ascii().eq_ignore_ascii_case(name.as_bytes())).map(|(_, value)| value)
}
