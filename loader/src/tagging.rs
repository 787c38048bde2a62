//! What gets tagged, by the objects' marks and the user's options; and the tagging of globals.

use crate::base::error::{Attempt, InFile, Result};
use crate::object::{Loaded, Object, Role};
use crate::process::auxiliary;
use alloc::vec::Vec;
use core::ops::Range;
use linux_raw_sys::auxvec::AT_HWCAP2;
use memtag_elf::{Image, ProgramHeader, Vaddr};
use memtag_mte::{Address, Checks, Mte, PROT_MTE, Pointer, Tag, TagSet};
use memtag_options::{Mode, Options};
use rustix::io;
use rustix::mm::{self, MapFlags, MremapFlags};
use rustix_futex_sync::OnceLock;

/// What is tagged in this process. Each part holds the instructions if it is.
#[derive(Clone, Copy, Default)]
pub struct Policy {
    pub checks: Option<(Mte, Checks)>,
    pub heap: Option<Mte>,
    pub stack: Option<Mte>,
    pub globals: Option<Mte>,
}

static POLICY: OnceLock<Policy> = OnceLock::new();

pub fn policy() -> Policy {
    POLICY.get().copied().unwrap_or_default()
}

pub fn cpu() -> Option<Mte> {
    Mte::detect(auxiliary(AT_HWCAP2))
}

/// Decides the policy, and turns the checks on.
pub fn choose(options: Options, program: &Object, objects: &[Loaded]) -> Result<Policy> {
    let marks = program.dynamic.memtag;
    let marked_mode = marks.mode().in_file(&program.path)?;
    let is_marked = marked_mode.is_some() || marks.heap || marks.stack || marks.has_globals();
    let is_asked = [options.heap, options.stack, options.globals].contains(&Some(true));
    let checks = match (options.mode, marked_mode) {
        (Some(Mode::Off), _) => None,
        (Some(Mode::Auto), _) => Some(Checks::Preferred),
        (Some(Mode::Async), _) | (None, Some(memtag_elf::Mode::Async)) => Some(Checks::Async),
        (Some(Mode::Sync), _) => Some(Checks::Sync),
        (None, _) => (is_marked || is_asked).then_some(Checks::Sync),
    };
    let checks = cpu().zip(checks);
    let part =
        |option: Option<bool>, otherwise: bool| checks.filter(|_| option.unwrap_or(otherwise)).map(|(mte, _)| mte);
    let policy = Policy {
        checks,
        heap: part(options.heap, if is_marked { marks.heap } else { options.mode.is_some() }),
        stack: part(options.stack, objects.iter().any(|object| object.dynamic.memtag.stack)),
        globals: part(options.globals, true),
    };
    if let Some((mte, checks)) = checks {
        mte.enable(checks).or_cannot("turn tag checks on (prctl)", &program.path)?;
    }
    log!(
        Tags,
        "mode=",
        mode_name(policy),
        " heap=",
        flag(policy.heap),
        " stack=",
        flag(policy.stack),
        " globals=",
        flag(policy.globals)
    );
    Ok(*POLICY.get_or_init(|| policy))
}

fn mode_name(policy: Policy) -> &'static str {
    match policy.checks {
        None => "off",
        Some((_, Checks::Sync)) => "sync",
        Some((_, Checks::Async)) => "async",
        Some((_, Checks::Preferred)) => "auto",
    }
}

fn flag(part: Option<Mte>) -> usize {
    part.is_some().into()
}

/// The segments of one object that hold tagged globals.
pub struct TaggedData {
    mte: Mte,
    segments: Vec<Range<Address>>,
}

impl TaggedData {
    /// The ABI's `LDG`, but safe for any address: outside these segments, the tag is 0.
    #[inline(never)]
    pub fn load_tag(&self, address: Address) -> Pointer {
        if self.segments.iter().any(|segment| segment.contains(&address)) {
            // SAFETY: globals lie only in readable segments.
            unsafe { self.mte.load_tag(address) }
        } else {
            address.into()
        }
    }
}

/// Gives each of an object's tagged globals a random tag, never that of the one before it.
pub fn tag_globals(object: &Object) -> Result<()> {
    let Some(mte) = policy().globals.filter(|_| object.dynamic.memtag.has_globals()) else { return Ok(()) };
    // In a program linked at a fixed address, lld leaves no relocations that could put the tags into the GOT.
    if object.role == Role::Program && object.mapping.bias.get() == 0 {
        return Ok(());
    }
    let mapping = &object.mapping;
    let mut globals = object.dynamic.memtag.globals().peekable();
    let (mut segments, mut previous) = (Vec::new(), Tag::ZERO);
    for segment in mapping.segments().loads() {
        let end = memtag_elf::extent(segment).end;
        if globals.peek().is_some_and(|global| global.start < end) {
            // A page that it shares with the segment before has been moved already.
            let moved = segments.last().map_or(Address::new(0), |before: &Range<Address>| before.end);
            make_taggable(object, segment, moved).or_cannot("remap its data for tagging", &object.path)?;
            segments.push(mapping.pages(segment));
        }
        while let Some(global) = globals.next_if(|global| global.start < end) {
            let tagged = mte.random_tag(mapping.at(global.start), TagSet::EMPTY.with(previous));
            // SAFETY: the descriptors were checked to lie in writable data, and no pointer to it exists yet.
            unsafe { mte.store_tags(tagged, global.size as usize) };
            previous = tagged.tag();
            log!(
                Tags,
                "tagged global at ",
                tagged.address(),
                ": ",
                global.size as usize,
                " bytes, tag ",
                usize::from(previous.get()),
                ", in ",
                object.path
            );
        }
    }
    let _ = object.tagged.set(TaggedData { mte, segments });
    Ok(())
}

/// Swaps a segment's pages, from `from` on, for an anonymous copy: pages of a file cannot hold tags.
fn make_taggable(object: &Object, segment: &ProgramHeader, from: Address) -> io::Result<()> {
    let mapping = &object.mapping;
    let pages = mapping.pages(segment).start.max(from)..mapping.pages(segment).end;
    if pages.is_empty() {
        return Ok(());
    }
    let size = pages.end - pages.start;
    // The rest is zero, and stays untouched until it is tagged.
    let contents_end = mapping.at(Vaddr(segment.p_vaddr + segment.p_filesz)).align_up(crate::process::page_size());
    // SAFETY: the copy is as large as the pages and has their contents, so whatever borrows from them sees no change.
    unsafe {
        let copy =
            mm::mmap_anonymous(core::ptr::null_mut(), size, mapping.protection(segment) | PROT_MTE, MapFlags::PRIVATE)?;
        copy.cast::<u8>().copy_from_nonoverlapping(pages.start.as_ptr(), contents_end.max(pages.start) - pages.start);
        let moved = mm::mremap_fixed(copy, size, size, MremapFlags::MAYMOVE, pages.start.as_ptr());
        moved.map(drop).inspect_err(|_| _ = mm::munmap(copy, size))
    }
}
