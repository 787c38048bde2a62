//! What gets tagged, by the objects' marks and the user's options.

use crate::base::error::{Attempt, InFile, Result};
use crate::base::text::Piece;
use crate::process::{Config, auxiliary};
use alloc::vec::Vec;
use core::ffi::CStr;
use linux_raw_sys::auxvec::AT_HWCAP2;
use memtag_elf::Marks;
use memtag_mte::{Checks, Mte};
use memtag_options::Mode;
use rustix_futex_sync::OnceLock;

/// What is tagged in this process. A part that is holds an [`Mte`], without which no tag can be read or written.
#[derive(Clone, Copy, Default)]
pub struct Policy {
    pub checks: Option<(Mte, Checks)>,
    pub heap: Option<Mte>,
    pub stack: Option<Mte>,
    pub globals: Option<Mte>,
    /// Whether stacks hold no tags only because nobody asked.
    pub lacks_tagged_stacks: bool,
    /// Whether pointers to heap blocks and globals carry their padding, and libc's functions are checked.
    pub exact: bool,
    /// Whether overlapping copies and a `delete` or `free` of the wrong kind are reported.
    pub strict: bool,
}

static POLICY: OnceLock<Policy> = OnceLock::new();

/// The policy. Until [`choose`] has run, nothing is tagged.
pub fn current() -> Policy {
    POLICY.get().copied().unwrap_or_default()
}

/// The CPU's MTE, if it has any, whatever the policy.
pub fn cpu() -> Option<Mte> {
    Mte::detect(auxiliary(AT_HWCAP2))
}

/// Decides the policy by the program's `marks` and those of `all` start-up objects, and turns the checks on.
pub fn choose(config: &Config, program: &CStr, marks: Marks, all: &[Marks]) -> Result<Policy> {
    let marked_mode = marks.mode().in_file(&program)?;
    let is_marked = marked_mode.is_some() || marks.heap || marks.stack || marks.has_globals();
    let mut options = config.options;
    if config.check_all && !is_marked {
        options.mode.get_or_insert(Mode::Sync);
    }
    let is_asked = [options.heap, options.stack, options.globals, options.exact].contains(&Some(true));
    let checks = match (options.mode, marked_mode) {
        (Some(Mode::Off), _) => None,
        (Some(Mode::Auto), _) => Some(Checks::Preferred),
        (Some(Mode::Async), _) | (None, Some(memtag_elf::Mode::Async)) => Some(Checks::Async),
        (Some(Mode::Sync), _) => Some(Checks::Sync),
        (None, _) => (is_marked || is_asked).then_some(Checks::Sync),
    };
    let checks = cpu().zip(checks);
    let part = |option: Option<bool>, default: bool| checks.filter(|_| option.unwrap_or(default)).map(|(mte, _)| mte);
    let tags_frames = all.iter().any(|marks| marks.stack);
    // A new kind of check waits until the program is rebuilt or asks for it.
    let is_built_exact = all.iter().any(|marks| marks.exact);
    let policy = Policy {
        checks,
        // Naming a mode or exact bounds for a program without marks can only be a request to tag its heap.
        heap: part(
            options.heap,
            if is_marked { marks.heap } else { options.mode.is_some() || options.exact == Some(true) },
        ),
        stack: part(options.stack, tags_frames),
        lacks_tagged_stacks: checks.is_some() && options.stack.is_none() && !tags_frames,
        globals: part(options.globals, true),
        exact: checks.is_some() && options.exact.unwrap_or(is_built_exact),
        strict: options.strict.unwrap_or(checks.is_some() && is_built_exact),
    };
    if let Some((mte, checks)) = checks {
        mte.enable(checks).or_cannot("turn tag checks on (prctl)", &program)?;
    }
    log!(Tags, policy);
    Ok(*POLICY.get_or_init(|| policy))
}

impl Piece for Policy {
    fn append_to(&self, text: &mut Vec<u8>) {
        let mode = match self.checks {
            None => "off",
            Some((_, Checks::Sync)) => "sync",
            Some((_, Checks::Async)) => "async",
            Some((_, Checks::Preferred)) => "auto",
        };
        let [heap, stack, globals] = [self.heap, self.stack, self.globals].map(|part| usize::from(part.is_some()));
        text!["mode=", mode, " heap=", heap, " stack=", stack, " globals=", globals].append_to(text);
    }
}
