//! Each thread's copies of the modules, and its table of where they are.

use super::Template;
use crate::base::arena;
use crate::base::error::{Attempt, Result};
use crate::dlfcn::LastError;
use crate::object::Loaded;
use crate::stacks::Source;
use alloc::{boxed::Box, vec::Vec};
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use memtag_mte::Pointer;
use memtag_runtime::stack::Stack;
use memtag_runtime::thread;
use rustix::io::{self, Errno};
use rustix_futex_sync::Mutex;

/// An entry of the table, laid out as libc and debuggers expect: a block's address, and a word that stays 0.
///
/// The control block points at entry 0, which is unused. The entry before that holds a length of 0, so that libc leaves
/// the rest alone when it reuses a stack, and the address of the [`Thread`].
type Entry = [AtomicUsize; 2];
const HEADER: usize = 1;

pub struct Thread {
    pointer: Pointer,
    stack: (Stack, Source),
    /// The table in use is the last. The thread may be reading an older one, so those stay until it ends.
    tables: Vec<Vec<Entry>>,
    /// Its copies of modules that are not in the static area, with their ids.
    blocks: Vec<(usize, Vec<u8>)>,
    /// Its place in [`Threads::all`], unless it was lost in a `fork`.
    index: Option<usize>,
    /// A box of its own, since the thread changes it without the lock.
    last_error: *mut LastError,
}

#[derive(Clone, Copy)]
struct Installed {
    id: usize,
    template: Template,
    offset: Option<usize>,
}

struct Threads {
    all: Vec<*mut Thread>,
    modules: Vec<Installed>,
}

// SAFETY: a `Thread` is changed only under this lock.
unsafe impl Send for Threads {}

static THREADS: Mutex<Threads> = Mutex::new(Threads { all: Vec::new(), modules: Vec::new() });

impl Threads {
    fn each(&mut self) -> impl Iterator<Item = &mut Thread> {
        // SAFETY: `remove_thread` takes a thread off the list before it frees it.
        self.all.iter().map(|&thread| unsafe { &mut *thread })
    }
}

/// Entry `id` of a thread's table.
///
/// # Safety
/// The thread was added, and `id` is that of an installed module or -1.
pub unsafe fn entry<'a>(thread_pointer: Pointer, id: isize) -> &'a Entry {
    // SAFETY: the control block's first word points into a table that is long enough.
    unsafe { &*((*thread_pointer.as_ptr::<AtomicUsize>()).load(Acquire) as *const Entry).offset(id) }
}

impl Thread {
    /// # Safety
    /// The thread was added.
    unsafe fn at(pointer: Pointer) -> *mut Self {
        // SAFETY: passed on from the caller.
        unsafe { entry(pointer, -1)[1].load(Relaxed) as *mut Self }
    }

    /// The calling thread's `dlerror` state.
    pub fn last_error() -> *mut LastError {
        // SAFETY: every thread is added before it starts, and this field never changes.
        unsafe { (*Self::at(thread::pointer())).last_error }
    }

    /// Entry `id`, for which it makes room.
    fn reserve(&mut self, id: usize) -> io::Result<&Entry> {
        if self.tables.last().is_none_or(|table| table.len() <= HEADER + id) {
            let mut table: Vec<Entry> = Vec::new();
            table.try_reserve_exact(2 * (HEADER + id) + 2).map_err(|_| Errno::NOMEM)?;
            let old = self.tables.last().into_iter().flatten().map(|entry| entry[0].load(Relaxed));
            table.extend(old.chain(core::iter::repeat(0)).take(table.capacity()).map(|block| [block.into(), 0.into()]));
            table[0][1].store(core::ptr::from_mut(self) as usize, Relaxed);
            // SAFETY: the control block stays until `remove_thread`.
            unsafe { &*self.pointer.as_ptr::<AtomicUsize>() }.store(table[HEADER..].as_ptr() as usize, Release);
            self.tables.push(table);
        }
        Ok(&self.tables[self.tables.len() - 1][HEADER + id])
    }

    fn copy(&mut self, Installed { id, template, offset }: Installed) -> io::Result<()> {
        let start: *mut u8 = match offset {
            Some(offset) => (self.pointer + offset).as_ptr(),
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
            if offset.is_some() {
                start.add(given).write_bytes(0, template.size - given);
            }
        }
        self.reserve(id)?[0].store(start as usize, Release);
        Ok(())
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        // SAFETY: `add_thread` made the box.
        drop(unsafe { Box::from_raw(self.last_error) });
    }
}

/// Gives a thread that is about to start a copy of every module, and its state in the runtime.
///
/// # Safety
/// `pointer` has a static area after it, which stays until [`remove_thread`].
pub unsafe fn add_thread(pointer: Pointer, stack: Stack, source: Source) -> io::Result<()> {
    let (tables, blocks, last_error) = (Vec::new(), Vec::new(), Box::into_raw(Box::default()));
    let mut new = Box::new(Thread { pointer, stack: (stack, source), tables, blocks, index: None, last_error });
    let mut threads = THREADS.lock();
    new.reserve(threads.modules.len())?;
    threads.modules.iter().try_for_each(|&module| new.copy(module))?;
    new.index = Some(threads.all.len());
    threads.all.push(Box::into_raw(new));
    drop(threads);
    // SAFETY: passed on from the caller.
    unsafe { thread::attach(pointer, stack) };
    Ok(())
}

/// Frees all that [`add_thread`] gave.
///
/// # Safety
/// The thread was added, and runs no more code that uses any of it.
pub unsafe fn remove_thread(pointer: Pointer) {
    // SAFETY: this is the box that `add_thread` leaked, and the lock keeps `dlopen` away from it.
    unsafe {
        thread::detach(pointer);
        let mut threads = THREADS.lock();
        let gone = Box::from_raw(Thread::at(pointer));
        if let Some(index) = gone.index {
            threads.all.swap_remove(index);
            if let Some(&moved) = threads.all.get(index) {
                (*moved).index = Some(index);
            }
        }
    }
}

/// Gives every thread a copy of these objects' modules.
pub fn install(objects: &[Loaded]) -> Result<()> {
    let mut threads = THREADS.lock();
    for (object, module) in objects.iter().filter_map(|object| Some((object, object.tls.as_ref()?))) {
        let installed = Installed { id: module.id, template: module.template, offset: module.offset.get() };
        module.is_installed.set(true);
        threads.modules.push(installed);
        let copied = threads.each().try_for_each(|thread| thread.copy(installed));
        copied.or_cannot("allocate its thread-local data", &object.path)?;
    }
    Ok(())
}

pub fn uninstall(id: usize) {
    let mut threads = THREADS.lock();
    threads.modules.retain(|module| module.id != id);
    threads.each().for_each(|thread| thread.blocks.retain(|(owner, _)| *owner != id));
}

pub fn for_each_stack(mut visit: impl FnMut(Stack, Source) -> io::Result<()>) -> io::Result<()> {
    THREADS.lock().each().try_for_each(|thread| visit(thread.stack.0, thread.stack.1))
}

pub fn before_fork() {
    core::mem::forget(THREADS.lock());
}

/// In a child, forgets the other threads: the program may reuse their stacks. libc removes those that it owns.
///
/// # Safety
/// This thread called [`before_fork`] last.
pub unsafe fn after_fork(in_child: bool) {
    // SAFETY: `before_fork` left it locked.
    let mut threads = unsafe { THREADS.make_guard_unchecked() };
    if in_child {
        threads.each().for_each(|other| other.index = (other.pointer == thread::pointer()).then_some(0));
        // SAFETY: as for `each`.
        threads.all.retain(|&other| unsafe { (*other).index.is_some() });
    }
}
