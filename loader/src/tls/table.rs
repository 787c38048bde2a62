//! One thread's copies of the modules, and its table of where they are: the ABI's dynamic thread vector.

use super::module::Module;
use super::template::Template;
use crate::base::arena;
use alloc::vec::Vec;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use memtag_mte::Pointer;
use rustix::io::{self, Errno};

/// An entry of the table, laid out as libc and debuggers expect.
#[repr(C)]
struct Entry {
    block: AtomicUsize,
    /// 0, but in the header, where it is the [`Table::owner`].
    spare: usize,
}

/// The control block points at entry 0, which is unused. One entry comes before that, in which libc expects a length.
/// Ours is 0, so that libc leaves the rest alone when it reuses a stack.
const HEADER: usize = 1;

/// A module that threads get copies of.
#[derive(Clone, Copy)]
pub struct Installed {
    pub id: usize,
    template: Template,
    offset: Option<usize>,
}

impl Installed {
    /// From here on the module cannot move.
    pub fn new(module: &Module) -> Self {
        module.is_installed.set(true);
        Self { id: module.id, template: module.template, offset: module.offset.get() }
    }
}

pub struct Table {
    pub thread_pointer: Pointer,
    /// A word for whoever keeps the table, to be set before [`Self::reserve`]. [`Self::owner_at`] gives it back.
    pub owner: usize,
    /// The one in use is the last. The thread may be reading an older one, so those stay until it ends.
    generations: Vec<Vec<Entry>>,
    /// The copies of modules that are not in the static area, with their ids.
    blocks: Vec<(usize, Vec<u8>)>,
}

/// Entry `index` of a thread's table.
///
/// # Safety
/// The thread has a table, and `index` is the header's or the id of an installed module.
#[inline(always)]
unsafe fn entry<'a>(thread_pointer: Pointer, index: isize) -> &'a Entry {
    // SAFETY: the control block's first word points into a table that is long enough.
    unsafe { &*((*thread_pointer.as_ptr::<AtomicUsize>()).load(Acquire) as *const Entry).offset(index) }
}

impl Table {
    /// # Safety
    /// `thread_pointer` has a static area after it, which stays for as long as the table is changed.
    pub unsafe fn new(thread_pointer: Pointer) -> Self {
        Self { thread_pointer, owner: 0, generations: Vec::new(), blocks: Vec::new() }
    }

    /// # Safety
    /// The thread has a table.
    pub unsafe fn owner_at(thread_pointer: Pointer) -> usize {
        // SAFETY: passed on from the caller.
        unsafe { entry(thread_pointer, -(HEADER as isize)).spare }
    }

    /// A thread's copy of a module.
    ///
    /// # Safety
    /// The thread has a table, and the module is installed.
    #[inline(always)]
    pub(super) unsafe fn block_at(thread_pointer: Pointer, id: usize) -> Pointer {
        // SAFETY: passed on from the caller.
        Pointer::new(unsafe { entry(thread_pointer, id as isize) }.block.load(Acquire))
    }

    /// Makes room for the modules up to `id`.
    pub fn reserve(&mut self, id: usize) -> io::Result<()> {
        let old = self.generations.last().map_or(&[][..], Vec::as_slice);
        if old.len() > HEADER + id {
            return Ok(());
        }
        let mut new: Vec<Entry> = Vec::new();
        new.try_reserve_exact(2 * (HEADER + id) + 2).map_err(|_| Errno::NOMEM)?;
        for index in 0..new.capacity() {
            let block = old.get(index).map_or(0, |entry| entry.block.load(Relaxed));
            new.push(Entry { block: block.into(), spare: 0 });
        }
        new[0].spare = self.owner;
        // SAFETY: the caller of `new` vouched for the control block.
        unsafe { &*self.thread_pointer.as_ptr::<AtomicUsize>() }.store(new[HEADER..].as_ptr() as usize, Release);
        self.generations.push(new);
        Ok(())
    }

    /// Gives the thread its copy of a module.
    pub fn add(&mut self, Installed { id, template, offset }: Installed) -> io::Result<()> {
        let start: *mut u8 = match offset {
            Some(offset) => (self.thread_pointer + offset).as_ptr(),
            None => {
                let mut block = arena::zeroed(template.size + template.alignment)?;
                let start = template.align(block.as_mut_ptr() as usize);
                self.blocks.push((id, block));
                start as *mut u8
            }
        };
        let given = template.contents.len();
        // SAFETY: the module has this place to itself, and no code that uses it has run in this thread.
        unsafe {
            start.copy_from_nonoverlapping(template.contents.as_ptr(), given);
            // A block of its own is zero already. A place in the static area may have been used before.
            if offset.is_some() {
                start.add(given).write_bytes(0, template.size - given);
            }
        }
        self.reserve(id)?;
        self.generations[self.generations.len() - 1][HEADER + id].block.store(start as usize, Release);
        Ok(())
    }

    /// Frees the thread's copy of a module.
    pub fn remove(&mut self, id: usize) {
        self.blocks.retain(|(module, _)| *module != id);
    }
}
