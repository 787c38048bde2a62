//! The log that `LD_DEBUG` turns on.

use super::text;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use memtag_runtime::sys;

/// Prints a line if `LD_DEBUG` names its topic.
macro_rules! log {
    ($topic:ident, $($piece:expr),+ $(,)?) => {
        if $crate::base::log::Topic::$topic.is_on() {
            $crate::base::log::line(&[$(&$piece),+]);
        }
    };
}

const HELP: &str = "LD_DEBUG takes a comma-separated list of:
  libs      where libraries are searched for
  files     what is mapped, initialised and unloaded
  bindings  which definition each symbol is bound to
  tags      the mode, and each tagged global
  all       all of these
";

#[derive(Clone, Copy)]
pub enum Topic {
    Libs = 1,
    Files = 2,
    Bindings = 4,
    Tags = 8,
}

static TOPICS: AtomicU8 = AtomicU8::new(0);

impl Topic {
    #[inline(always)]
    pub fn is_on(self) -> bool {
        TOPICS.load(Relaxed) & self as u8 != 0
    }
}

/// Turns on the topics in `list`. glibc's other names choose the nearest topic.
pub fn enable(list: &[u8]) {
    for word in text::words(list, b", :") {
        let topics = match word {
            b"libs" => Topic::Libs as u8,
            b"files" | b"reloc" | b"versions" => Topic::Files as u8,
            b"bindings" | b"symbols" => Topic::Bindings as u8,
            b"tags" | b"memtag" => Topic::Tags as u8,
            b"all" => u8::MAX,
            b"help" => {
                text::print(HELP.as_bytes());
                sys::exit(0)
            }
            _ => {
                error!("LD_DEBUG", "unknown topic '", word, "'").warn("; try LD_DEBUG=help");
                0
            }
        };
        TOPICS.fetch_or(topics, Relaxed);
    }
}

#[cold]
#[inline(never)]
pub fn line(pieces: &[&dyn text::Piece]) {
    let process = rustix::process::getpid().as_raw_pid() as usize;
    text::print_error(&text![process, ":\t", text::join(pieces), "\n"]);
}
