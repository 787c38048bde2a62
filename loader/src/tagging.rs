//! What gets tagged, by the objects' marks and the user's options; and the tagging of globals.

use crate::base::error::{Attempt, InFile, Result};
use crate::base::text::Piece;
use crate::object::{Loaded, Object, Role};
use crate::process::auxiliary;
use alloc::vec::Vec;
use core::ops::Range;
use linux_raw_sys::auxvec::AT_HWCAP2;
use memtag_elf::{Global, Image, Vaddr};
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
#[inline(never)]
pub fn tag_globals(object: &Object) -> Result<()> {
    let Some(mte) = policy().globals.filter(|_| object.dynamic.memtag.has_globals()) else { return Ok(()) };
    // In a program linked at a fixed address, lld leaves no relocations that could put the tags into the GOT.
    if object.role == Role::Program && object.mapping.bias.get() == 0 {
        return Ok(());
    }
    let (mut segments, mut previous) = (Vec::new(), Tag::ZERO);
    let mut taggable_end = Address::new(0);
    for global in object.dynamic.memtag.globals() {
        let (start, size) = (object.mapping.at(global.start), global.size as usize);
        if (start + size).get() > taggable_end.get() {
            let pages =
                make_taggable(object, global, taggable_end).or_cannot("remap its data for tagging", &object.path)?;
            taggable_end = pages.end;
            segments.push(pages);
        }
        let tagged = mte.random_tag(start, TagSet::EMPTY.with(previous));
        // SAFETY: the descriptors were checked to lie in writable data, and no pointer to it exists yet.
        unsafe { mte.store_tags(tagged, size) };
        previous = tagged.tag();
        log!(Tags, describe(tagged, size), object.path);
    }
    let _ = object.tagged.set(TaggedData { mte, segments });
    Ok(())
}

fn describe(global: Pointer, size: usize) -> Vec<u8> {
    text!["tagged global at ", global.address(), ": ", size, " bytes, tag ", usize::from(global.tag().get()), ", in "]
}

/// Swaps the pages of the segment that holds `global` for an anonymous copy, since pages of a file cannot hold tags.
/// Those below `from` were swapped with the segment before. Returns the others.
fn make_taggable(object: &Object, global: Global, from: Address) -> io::Result<Range<Address>> {
    let mapping = &object.mapping;
    let segment = mapping.segments().holding(global.start, global.size, 0).expect("the descriptors were checked");
    let pages = mapping.pages(segment).start.max(from)..mapping.pages(segment).end;
    let size = pages.end - pages.start;
    // The rest is zero, and stays untouched until it is tagged.
    let contents_end = mapping.at(Vaddr(segment.p_vaddr + segment.p_filesz)).align_up(crate::process::page_size());
    // SAFETY: the copy is as large as the pages and has their contents, so whatever borrows from them sees no change.
    unsafe {
        let copy =
            mm::mmap_anonymous(core::ptr::null_mut(), size, mapping.protection(segment) | PROT_MTE, MapFlags::PRIVATE)?;
        copy.cast::<u8>().copy_from_nonoverlapping(pages.start.as_ptr(), contents_end.max(pages.start) - pages.start);
        let moved = mm::mremap_fixed(copy, size, size, MremapFlags::MAYMOVE, pages.start.as_ptr());
        moved.map(|_| pages).inspect_err(|_| _ = mm::munmap(copy, size))
    }
}
