//! The relocations of one object, by the Memtag ABI's extended rules.
//!
//! In the ABI's formulas `S` is the symbol's address, `A` the addend, `P` the place and `Delta` the load bias.
//! `LDG(x)` is `x` with the tag of the memory there.

use super::definition::Definition;
use super::lazy::Plt;
use super::lookup::undefined;
use super::operators;
use super::place::{Place, Places, has_text_relocations};
use super::target::Target;
use super::thread_local::Variable;
use crate::base::error::{InFile, Result};
use crate::base::log::Topic;
use crate::objects::{Loaded, Namespaces, Role, Stage, loader};
use crate::tls;
use alloc::vec::Vec;
use goblin::elf::dynamic::DF_BIND_NOW;
use goblin::elf::program_header::PF_R;
use goblin::elf::reloc::reloc64::{r_sym, r_type};
use goblin::elf::reloc::*;
use goblin::elf::sym::{STB_WEAK, st_bind};
use memtag_elf::{FastPath, Image, Interposers, Rela, Relr, Vaddr};
use memtag_mte::Pointer;
use memtag_runtime::ignoring_tags;

/// A relocation whose value comes from an IFUNC resolver, which must wait until its own object is relocated.
pub struct Deferred {
    place: Place,
    target: Target,
    addend: isize,
}

impl Deferred {
    /// Says whether it was applied.
    pub fn apply_if_ready(&self) -> bool {
        if matches!(self.target, Target::Indirect(definer, _) if definer.stage.get() == Stage::Mapped) {
            return false;
        }
        let value = self.target.resolve().offset(self.addend);
        ignoring_tags(|| self.place.write(value.get()));
        true
    }
}

/// The fast path, unless pointers need tags. It leaves symbols alone if a binding may be logged or wrapped, or if the
/// object came after start-up.
fn fast_path(object: Loaded, namespaces: &Namespaces) -> Option<FastPath<'_>> {
    let position = object.position.get().filter(|_| object.set_ip.is_none() && !Topic::Bindings.is_on());
    let interposers = position.map(|position| Interposers {
        earlier: &namespaces.start_up[..position],
        index: &namespaces.index,
        substitute: (object.role == Role::Libc || operators::may_substitute(object)).then(|| &loader().dynamic.symbols),
    });
    let (symbols, extent, bias) = (&object.dynamic.symbols, object.extent.clone(), object.mapping.bias.get() as u64);
    object.tagged.get().is_none().then_some(FastPath { symbols, extent, bias, interposers })
}

pub struct Relocator<'a> {
    object: Loaded,
    namespaces: &'a Namespaces,
    places: Places,
    fast_path: Option<FastPath<'a>>,
    deferred: &'a mut Vec<Deferred>,
    /// The last symbol looked up, by `r_info`. Linkers sort relocations so that it is often the next one too.
    last: Option<(u64, Option<Definition>)>,
}

impl<'a> Relocator<'a> {
    /// What has to wait for an IFUNC resolver will be added to `deferred`.
    pub fn new(object: Loaded, namespaces: &'a Namespaces, deferred: &'a mut Vec<Deferred>) -> Self {
        let (places, fast_path) = (Places::of(object), fast_path(object, namespaces));
        Self { object, namespaces, places, fast_path, deferred, last: None }
    }

    /// Goes through the object's three tables.
    pub fn run(&mut self, bind_now: bool) -> Result<()> {
        let dynamic = &self.object.dynamic;
        self.packed(dynamic.packed_relocations)?;
        self.table(dynamic.relocations)?;
        let is_lazy = !bind_now && dynamic.flags & DF_BIND_NOW == 0;
        let plt = if is_lazy { Plt::prepare(self.object, &mut self.places)? } else { None };
        let Some(plt) = plt else { return self.table(dynamic.plt_relocations) };
        for (index, relocation) in dynamic.plt_relocations.iter().enumerate() {
            if !plt.defer(index, relocation, self.places.at(Vaddr(relocation.r_offset))?) {
                self.table(core::slice::from_ref(relocation))?;
            }
        }
        Ok(())
    }

    /// RELR: each place holds its own addend.
    #[inline(never)]
    fn packed(&mut self, table: &[u64]) -> Result<()> {
        for offset in Relr::new(table) {
            let place = self.places.at(offset)?;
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
            if let Some(fast_path) = &self.fast_path {
                let (start, words) = self.places.last_segment();
                table = fast_path.run(table, start, words);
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
                Some(definition) => (Target::of(definition)?, addend as isize),
                None => (Target::Direct(Pointer::NULL), addend as isize),
            },
            other => return Err(error!(self.object.path, "unsupported relocation type ", other as usize)),
        };
        let place = self.places.at(offset)?;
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
        let (place, target) = (self.places.at(Vaddr(relocation.r_offset))?, Vaddr(relocation.r_addend as u64));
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
        let mut others = self.namespaces.of(object).global.iter().filter(|other| !other.is(object));
        let Some(Definition { object: definer, symbol }) = others.find_map(|other| Definition::of(other, &wanted))
        else {
            return if st_bind(own.st_info) == STB_WEAK { Ok(()) } else { Err(undefined(object, &wanted)) };
        };
        let (source, size) = (Vaddr(symbol.st_value), own.st_size.min(symbol.st_size));
        if definer.mapping.segments().holding(source, size, PF_R).is_none() {
            return Err(error!(definer.path, "symbol ", wanted.name.text, " lies outside the segments"));
        }
        self.places.segment_for(offset, size)?;
        let (from, to) = (definer.mapping.at(source), object.mapping.at(offset));
        // SAFETY: both ranges were just checked, and they lie in different objects.
        unsafe { to.as_ptr::<u8>().copy_from_nonoverlapping(from.as_ptr(), size as usize) };
        Ok(())
    }

    #[inline(never)]
    fn thread_local(&mut self, relocation: &Rela) -> Result<()> {
        let (offset, addend) = (Vaddr(relocation.r_offset), relocation.r_addend as usize);
        let definition = self.namespaces.bind_symbol(self.object, r_sym(relocation.r_info) as usize, false)?;
        let variable = definition.map(|definition| Variable::of(definition, addend)).transpose()?;
        let value = match (r_type(relocation.r_info), variable) {
            (R_AARCH64_TLSDESC, _) => {
                let [function, argument] = match variable {
                    Some(variable) => variable.module.descriptor(variable.offset),
                    None => tls::undefined_descriptor(addend),
                };
                self.places.at(offset.offset(8))?.write(argument);
                function
            }
            (_, None) => return Ok(()),
            (R_AARCH64_TLS_DTPMOD, Some(variable)) => variable.module.id,
            (R_AARCH64_TLS_DTPREL, Some(variable)) => variable.offset,
            (_, Some(variable)) => variable.static_offset()?,
        };
        self.places.at(offset)?.write(value);
        Ok(())
    }

    /// The definition of the symbol that `relocation` names. `None` for a weak reference that nothing defines.
    #[inline(always)]
    fn symbol(&mut self, relocation: &Rela) -> Result<Option<Definition>> {
        let index = r_sym(relocation.r_info) as usize;
        if let Some((_, definition)) = self.last.filter(|(info, _)| *info == relocation.r_info) {
            return Ok(definition);
        }
        let accepts_plt = matches!(r_type(relocation.r_info), R_AARCH64_ABS64 | R_AARCH64_GLOB_DAT);
        let definition = self.namespaces.bind_symbol(self.object, index, accepts_plt)?;
        self.last = Some((relocation.r_info, definition));
        Ok(definition)
    }
}
