//! Relocation, by the Memtag ABI's extended rules.

use super::lazy;
use super::lookup::{Definition, Target, undefined};
use crate::base::error::{Attempt, InFile, Result};
use crate::files::mapping::protect;
use crate::log::Topic;
use crate::namespace::{NAMESPACE, Namespace, loader};
use crate::object::{Loaded, Role, Stage};
use crate::{debugger, tls};
use alloc::vec::Vec;
use core::ops::Range;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use goblin::elf::dynamic::{DF_BIND_NOW, DF_TEXTREL};
use goblin::elf::program_header::{PF_R, PF_W};
use goblin::elf::reloc::reloc64::{r_sym, r_type};
use goblin::elf::reloc::*;
use goblin::elf::sym::{STB_WEAK, st_bind};
use memtag_elf::{Image, Rela, Relr, Rivals, Shortcut, Vaddr, extent};
use memtag_mte::{Address, Pointer};
use memtag_runtime::ignoring_tags;
use rustix::mm::ProtFlags;

static IS_RUNNING: AtomicBool = AtomicBool::new(false);

/// Whether objects are being relocated. To the holder of the load lock, that means that an IFUNC resolver has called it.
pub fn is_running() -> bool {
    IS_RUNNING.load(Relaxed)
}

/// Relocates `objects`, each of which comes after those that it needs, and then seals them.
pub fn all(objects: &[Loaded], bind_now: bool) -> Result<()> {
    IS_RUNNING.store(true, Relaxed);
    let result = relocate_and_seal(objects, bind_now);
    IS_RUNNING.store(false, Relaxed);
    result
}

fn relocate_and_seal(objects: &[Loaded], bind_now: bool) -> Result<()> {
    let namespace = &NAMESPACE.read();
    let deferred = &mut Vec::new();
    for &object in objects {
        if has_text_relocations(object) {
            object.mapping.unlock_code(true).or_cannot("make its code writable for text relocations", &object.path)?;
        }
        let shortcut = shortcut(object, namespace);
        let mut relocator = Relocator { object, namespace, shortcut, deferred, writable: Range::default(), last: None };
        // A place, or the source of a `COPY`, may lie inside a tagged global. This serves for an `LDG` of each.
        ignoring_tags(|| relocator.run(bind_now))?;
        debugger::adjust_dynamic_section(object);
        if has_text_relocations(object) {
            object.mapping.unlock_code(false).or_cannot("protect its code", &object.path)?;
        }
        object.stage.set(Stage::Relocated);
        deferred.retain(|deferred| !deferred.apply_if_ready());
    }
    for object in objects {
        protect(object.mapping.relro(), ProtFlags::READ).or_cannot("protect its RELRO region", &object.path)?;
    }
    Ok(())
}

/// The fast path, unless pointers need tags. It leaves symbols alone if a binding may be logged or wrapped, or if the
/// object came after start-up.
fn shortcut(object: Loaded, namespace: &Namespace) -> Option<Shortcut<'_>> {
    let position = object.position.get().filter(|_| object.set_ip.is_none() && !Topic::Bindings.is_on());
    let rivals = position.map(|position| Rivals {
        earlier: &namespace.start_up[..position],
        index: &namespace.index,
        substitute: (object.role == Role::Libc).then(|| &loader().dynamic.symbols),
    });
    let (symbols, extent, bias) = (&object.dynamic.symbols, object.extent.clone(), object.mapping.bias.get() as u64);
    object.tagged.get().is_none().then_some(Shortcut { symbols, extent, bias, rivals })
}

fn has_text_relocations(object: Loaded) -> bool {
    object.dynamic.flags & DF_TEXTREL != 0
}

/// Eight bytes that were checked to be writable.
#[derive(Clone, Copy)]
pub struct Place(Address);

impl Place {
    #[inline(always)]
    pub fn read(self) -> usize {
        // SAFETY: what is writable is readable.
        unsafe { self.0.as_ptr::<usize>().read_unaligned() }
    }

    #[inline(always)]
    pub fn write(self, value: usize) {
        // SAFETY: `Relocator::place` checked it, and the object's code is not running yet.
        unsafe { self.0.as_ptr::<usize>().write_unaligned(value) }
    }
}

/// A relocation whose value comes from an IFUNC resolver, which must wait until its own object is relocated.
struct Deferred {
    place: Place,
    target: Target,
    addend: isize,
}

impl Deferred {
    fn apply_if_ready(&self) -> bool {
        if matches!(self.target, Target::Indirect(definer, _) if definer.stage.get() == Stage::Mapped) {
            return false;
        }
        let value = self.target.resolve().offset(self.addend);
        ignoring_tags(|| self.place.write(value.get()));
        true
    }
}

pub struct Relocator<'a> {
    pub object: Loaded,
    namespace: &'a Namespace,
    shortcut: Option<Shortcut<'a>>,
    deferred: &'a mut Vec<Deferred>,
    /// Where a word may start in the segment of the last place. The next is nearly always there too.
    writable: Range<Vaddr>,
    /// The last symbol looked up, by `r_info`. Linkers sort relocations so that it is often the next one too.
    last: Option<(u64, Option<Definition>)>,
}

impl Relocator<'_> {
    fn run(&mut self, bind_now: bool) -> Result<()> {
        let dynamic = &self.object.dynamic;
        self.packed(dynamic.packed_relocations)?;
        self.table(dynamic.relocations)?;
        let is_lazy = !bind_now && dynamic.flags & DF_BIND_NOW == 0;
        let plt = if is_lazy { lazy::Plt::prepare(self)? } else { None };
        let Some(mut plt) = plt else { return self.table(dynamic.plt_relocations) };
        for (index, relocation) in dynamic.plt_relocations.iter().enumerate() {
            if !plt.defer(index, relocation, self.place(Vaddr(relocation.r_offset))?) {
                self.table(core::slice::from_ref(relocation))?;
            }
        }
        Ok(())
    }

    /// RELR: each place holds its own addend.
    #[inline(never)]
    fn packed(&mut self, table: &[u64]) -> Result<()> {
        for offset in Relr::new(table) {
            let place = self.place(offset)?;
            place.write(self.object.pointer_to(Vaddr(place.read() as u64)).get());
        }
        Ok(())
    }

    /// The general path takes one relocation, and the fast path as many after it in the same segment as it can.
    #[inline(never)]
    fn table(&mut self, mut table: &[Rela]) -> Result<()> {
        while let [first, rest @ ..] = table {
            self.apply(first)?;
            table = rest;
            if let Some(shortcut) = &self.shortcut {
                let start = Vaddr(self.writable.start.0.next_multiple_of(8));
                let count = self.writable.end.0.saturating_sub(start.0).div_ceil(8) as usize;
                // SAFETY: `place` found these words writable, and the object's code is not running yet.
                let words = unsafe { core::slice::from_raw_parts(self.object.mapping.at(start).as_ptr(), count) };
                table = shortcut.run(table, start, words);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn apply(&mut self, relocation: &Rela) -> Result<()> {
        let (offset, addend) = (Vaddr(relocation.r_offset), relocation.r_addend);
        let (target, addend) = match r_type(relocation.r_info) {
            R_AARCH64_NONE => return Ok(()),
            R_AARCH64_RELATIVE => return self.relative(relocation),
            R_AARCH64_COPY => return self.copy(offset, r_sym(relocation.r_info) as usize),
            R_AARCH64_TLS_DTPMOD..=R_AARCH64_TLSDESC => return self.thread_local(relocation),
            R_AARCH64_IRELATIVE => (Target::indirect(self.object, Vaddr(addend as u64))?, 0),
            // `LDG(S) + A`
            R_AARCH64_ABS64 | R_AARCH64_GLOB_DAT | R_AARCH64_JUMP_SLOT => match self.symbol(relocation)? {
                Some(definition) => (definition.target()?, addend as isize),
                None => (Target::Direct(Pointer::NULL), addend as isize),
            },
            other => return Err(error!(self.object.path, "unsupported relocation type ", other as usize)),
        };
        let place = self.place(offset)?;
        match target {
            Target::Direct(pointer) => place.write(pointer.offset(addend).get()),
            // By the time that the resolver can run, code is read-only again.
            Target::Indirect(..) if has_text_relocations(self.object) && !self.object.mapping.is_data(offset, 8) => {
                return Err(error!(self.object.path, "a text relocation refers to an IFUNC; build with -fPIC"));
            }
            Target::Indirect(..) => self.deferred.push(Deferred { place, target, addend }),
        }
        Ok(())
    }

    /// `LDG(Delta + A + *P) - *P`. One past the end lies in the neighbour, so the place says where the tag comes from.
    #[inline(always)]
    fn relative(&mut self, relocation: &Rela) -> Result<()> {
        let (place, target) = (self.place(Vaddr(relocation.r_offset))?, Vaddr(relocation.r_addend as u64));
        // In an object without tagged globals the place may hold anything, such as a copy of the addend.
        let to_owner = if self.object.tagged.get().is_some() { place.read() as i64 } else { 0 };
        place.write(self.object.pointer_to(target.offset(to_owner)).offset(to_owner.wrapping_neg() as isize).get());
        Ok(())
    }

    /// Copies a library's variable into the program, which was linked as if the variable were its own.
    #[cold]
    #[inline(never)]
    fn copy(&mut self, offset: Vaddr, index: usize) -> Result<()> {
        let (object, symbols) = (self.object, &self.object.dynamic.symbols);
        let own = symbols.get(index).in_file(&object.path)?;
        let wanted = symbols.wanted(index, false).in_file(&object.path)?;
        let mut others = self.namespace.global.iter().filter(|other| !other.is(object));
        let Some(Definition { object: definer, symbol }) = others.find_map(|other| Definition::of(other, &wanted))
        else {
            return if st_bind(own.st_info) == STB_WEAK { Ok(()) } else { Err(undefined(object, &wanted)) };
        };
        let (source, size) = (Vaddr(symbol.st_value), own.st_size.min(symbol.st_size));
        if definer.mapping.segments().holding(source, size, PF_R).is_none() {
            return Err(error!(definer.path, "symbol ", wanted.name.text, " lies outside the segments"));
        }
        self.segment_for(offset, size)?;
        let (from, to) = (definer.mapping.at(source), object.mapping.at(offset));
        // SAFETY: both ranges were just checked, and they lie in different objects.
        unsafe { to.as_ptr::<u8>().copy_from_nonoverlapping(from.as_ptr(), size as usize) };
        Ok(())
    }

    #[inline(never)]
    fn thread_local(&mut self, relocation: &Rela) -> Result<()> {
        let (offset, addend) = (Vaddr(relocation.r_offset), relocation.r_addend as usize);
        let definition = self.namespace.bind_symbol(self.object, r_sym(relocation.r_info) as usize, false)?;
        let variable = definition.map(|definition| tls::Variable::of(definition, addend)).transpose()?;
        let value = match (r_type(relocation.r_info), variable) {
            (R_AARCH64_TLSDESC, _) => {
                let [function, argument] = tls::descriptor(variable, addend);
                self.place(offset.offset(8))?.write(argument);
                function
            }
            (_, None) => return Ok(()),
            (R_AARCH64_TLS_DTPMOD, Some(variable)) => variable.module.id,
            (R_AARCH64_TLS_DTPREL, Some(variable)) => variable.offset,
            (_, Some(variable)) => variable.static_offset()?,
        };
        self.place(offset)?.write(value);
        Ok(())
    }

    #[inline(always)]
    fn symbol(&mut self, relocation: &Rela) -> Result<Option<Definition>> {
        let index = r_sym(relocation.r_info) as usize;
        if let Some((_, definition)) = self.last.filter(|(info, _)| *info == relocation.r_info) {
            return Ok(definition);
        }
        let accepts_plt = matches!(r_type(relocation.r_info), R_AARCH64_ABS64 | R_AARCH64_GLOB_DAT);
        let definition = self.namespace.bind_symbol(self.object, index, accepts_plt)?;
        self.last = Some((relocation.r_info, definition));
        Ok(definition)
    }

    #[inline(always)]
    pub fn place(&mut self, offset: Vaddr) -> Result<Place> {
        if offset.0 < self.writable.start.0 || offset.0 >= self.writable.end.0 {
            let segment = self.segment_for(offset, 8)?;
            self.writable = segment.start..segment.end.offset(-7);
        }
        Ok(Place(self.object.mapping.at(offset)))
    }

    #[cold]
    fn segment_for(&self, offset: Vaddr, size: u64) -> Result<Range<Vaddr>> {
        let rights = if has_text_relocations(self.object) { 0 } else { PF_W };
        let segment = self.object.mapping.segments().holding(offset, size, rights);
        segment.map(extent).ok_or_else(|| error!(self.object.path, "a relocation writes outside the writable segments"))
    }
}
