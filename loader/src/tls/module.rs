//! Gives each object's thread-local data an id, and if possible a fixed distance from the thread pointer.

use super::template::Template;
use crate::files::mapping::Mapping;
use crate::process::Tunable;
use alloc::vec::Vec;
use core::cell::Cell;
use core::ops::Range;
use memtag_runtime::lock::Mutex;

/// Two words: the address of the thread's table of blocks, and one for the runtime.
const CONTROL_BLOCK: usize = 16;
/// Room for modules from `dlopen` that must have a fixed place. glibc's loader keeps 1,664 bytes in all.
const RESERVED: usize = 5 << 10;
/// Room before that, which small modules get without needing it: for speed, and in case a later library does.
const SPARE: usize = 2 << 10;
/// More of the spare room.
static MORE_SPARE: Tunable = Tunable { name: "glibc.rtld.optional_static_tls", range: 0..=1 << 30 };
/// The size and alignment of the kernel's `struct rseq`, for which libc expects room.
const RSEQ: usize = 32;

/// One object's thread-local data.
pub struct Module {
    /// Its index in each thread's table, from 1.
    pub id: usize,
    pub(super) template: Template,
    /// Its distance from the thread pointer, if that is the same in every thread.
    pub(super) offset: Cell<Option<usize>>,
    /// Whether threads have their copies, after which it cannot move.
    pub(super) is_installed: Cell<bool>,
}

/// The part of thread-local storage that lies at fixed distances from the thread pointer.
#[derive(Clone, Copy)]
pub struct Area {
    /// From the thread pointer on; 0 until the start-up modules are known.
    pub size: usize,
    /// Of the thread pointer.
    pub alignment: usize,
    pub rseq_offset: usize,
}

struct Layout {
    area: Area,
    /// By id less one: the part of the area that the module takes up, if any. `None` is a free id.
    modules: Vec<Option<Range<usize>>>,
}

/// Used only during start-up and under the load lock.
static LAYOUT: Mutex<Layout> =
    Mutex::new(Layout { area: Area { size: 0, alignment: 64, rseq_offset: 0 }, modules: Vec::new() });

impl Module {
    pub fn of(mapping: &Mapping) -> Option<Self> {
        Some(Self { id: 0, template: Template::of(mapping)?, offset: Cell::new(None), is_installed: Cell::new(false) })
    }

    pub fn size(&self) -> usize {
        self.template.size
    }

    /// Gives it an id, and at start-up the next place in the area. The program's comes first, as its linker assumed.
    pub fn register(&mut self) {
        let mut layout = LAYOUT.lock();
        let index = layout.modules.iter().position(Option::is_none).unwrap_or(layout.modules.len());
        if index == layout.modules.len() {
            layout.modules.push(None);
        }
        self.id = index + 1;
        // The id is taken, though no place is yet.
        layout.modules[index] = Some(0..0);
        let is_start_up = layout.area.size == 0;
        if is_start_up {
            let start = self.template.align(layout.end_of_modules());
            layout.area.alignment = layout.area.alignment.max(self.template.alignment);
            layout.take(self, start);
        } else {
            let end_of_spare = layout.area.size - RESERVED;
            layout.place_in_surplus(self, end_of_spare);
        }
    }

    /// Frees its id and its place.
    pub fn unregister(&self) {
        LAYOUT.lock().modules[self.id - 1] = None;
    }

    /// Its distance from the thread pointer, if it has one or can still be given one.
    pub fn require_offset(&self) -> Option<usize> {
        if self.offset.get().is_none() && !self.is_installed.get() {
            let mut layout = LAYOUT.lock();
            let end = layout.area.size;
            layout.place_in_surplus(self, end);
        }
        self.offset.get()
    }
}

impl Layout {
    fn end_of_modules(&self) -> usize {
        self.modules.iter().flatten().map(|taken| taken.end).fold(CONTROL_BLOCK, usize::max)
    }

    fn take(&mut self, module: &Module, start: usize) {
        self.modules[module.id - 1] = Some(start..start + module.template.size);
        module.offset.set(Some(start));
    }

    /// Takes the first gap that fits in the surplus before `end`, if there is one.
    fn place_in_surplus(&mut self, module: &Module, end: usize) {
        let (template, surplus) = (module.template, self.area.rseq_offset + RSEQ);
        let mut start = template.align(surplus);
        while template.alignment <= self.area.alignment && start + template.size <= end {
            match self.modules.iter().flatten().find(|taken| taken.start < start + template.size && start < taken.end) {
                Some(taken) => start = template.align(taken.end),
                None => return self.take(module, start),
            }
        }
    }
}

/// Fixes the size of the area, once the start-up modules are known. `extra` is room for those that are not.
pub fn close_area(extra: usize) -> Area {
    let mut layout = LAYOUT.lock();
    layout.area.rseq_offset = layout.end_of_modules().next_multiple_of(RSEQ);
    layout.area.size = layout.area.rseq_offset + RSEQ + SPARE + MORE_SPARE.get().unwrap_or(0) + extra + RESERVED;
    layout.area
}

/// The static area, once it is closed.
pub fn area() -> Area {
    LAYOUT.lock().area
}
