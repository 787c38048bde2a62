//! What the runtime may ask about loaded objects. Nothing here allocates, since a report may interrupt anything.

use crate::files::open::{Identity, open_any};
use crate::link::definition::Definition;
use crate::link::operators;
use crate::link::target::Target;
use crate::objects::namespace::object_at;
use crate::objects::{self, LIBC, NAMESPACES, Object, Role};
use crate::{glibc, tls};
use core::ffi::CStr;
use core::ops::Range;
use core::ptr::null_mut;
use goblin::elf::program_header::PT_GNU_EH_FRAME;
use memtag_elf::{Image, SHN_UNDEF, Strings, Sym, Vaddr, Wanted, sections};
use memtag_mte::{Address, Pointer};
use memtag_runtime::host::{Host, Module, Symbol};
use rustix::fd::OwnedFd;
use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};

pub struct Loader;

impl Host for Loader {
    fn libc_function(&self, name: &CStr) -> Option<Address> {
        let definition = Definition::of(LIBC.get()?, &Wanted::named(name.to_bytes()))?;
        Some(Target::unchecked(definition).ok()?.resolve().address())
    }

    fn program_path(&self) -> &[u8] {
        objects::program().path.to_bytes()
    }

    fn cxx_function(&self, name: &CStr) -> Option<Address> {
        let wanted = Wanted::named(name.to_bytes());
        let namespace = NAMESPACES.read();
        let mut libraries = namespace.objects.iter().filter(|object| operators::is_cxx_library(object));
        let Definition { object, symbol } = libraries.find_map(|library| Definition::of(library, &wanted))?;
        Some(object.mapping.at(Vaddr(symbol.st_value)))
    }

    fn has_own_operators(&self) -> bool {
        let has_any = |object: &&Object| operators::is_programs_own(object) && defines_operator(object);
        operators::are_replaced() || NAMESPACES.read().objects.iter().any(has_any)
    }

    fn thread_id(&self, thread_pointer: Pointer) -> i32 {
        glibc::thread_id(thread_pointer)
    }

    fn static_tls_size(&self) -> usize {
        tls::area().size
    }

    fn module_at(&self, address: Address) -> Option<Module<'_>> {
        let Object { path, mapping, epoch, dynamic, .. } = object_at(address)?;
        Some(Module {
            path: path.to_bytes(),
            bias: mapping.at(Vaddr(0)),
            build_id: sections::build_id(mapping).unwrap_or_default(),
            unwind_index: mapping.segments().find(PT_GNU_EH_FRAME).map(|index| mapping.at(Vaddr(index.p_vaddr))),
            epoch: *epoch,
            is_exact: dynamic.memtag.exact,
        })
    }

    fn open_module_at(&self, address: Address) -> Option<OwnedFd> {
        Some(reopen(object_at(address)?)?.0)
    }

    fn symbol_at(&self, address: Address, found: &mut dyn FnMut(Symbol)) {
        let Some(object) = object_at(address) else { return };
        // The file's own table names more than the object exports.
        let in_file = with_contents(object, |file| {
            let (symbols, names) = sections::full_symbols(file)?;
            search(object, &mut symbols.iter(), names, address).map(&mut *found)
        });
        if in_file.is_none() {
            let exported = &object.dynamic.symbols;
            if let Some(symbol) = search(object, &mut exported.definitions(), exported.strings, address) {
                found(symbol);
            }
        }
    }

    fn tagged_globals_near(&self, address: Address, visit: &mut dyn FnMut(Range<Address>)) {
        if let Some(tagged) = object_at(address).as_ref().and_then(|object| object.tagged.get()) {
            tagged.globals.iter().cloned().for_each(visit);
        }
    }
}

fn defines_operator(object: &Object) -> bool {
    let is_operator = |symbol: &Sym, names: Strings| {
        let name = names.get(symbol.st_name.into()).unwrap_or_default();
        symbol.st_shndx != SHN_UNDEF && operators::is_replaceable(name.to_bytes())
    };
    let in_file = with_contents(object, |file| {
        let (symbols, names) = sections::full_symbols(file)?;
        symbols.iter().any(|symbol| is_operator(symbol, names)).then_some(())
    });
    let exported = &object.dynamic.symbols;
    in_file.is_some() || exported.definitions().any(|symbol| is_operator(symbol, exported.strings))
}

fn search<'a>(
    object: &Object,
    symbols: &mut dyn Iterator<Item = &'a Sym>,
    names: Strings<'a>,
    address: Address,
) -> Option<Symbol<'a>> {
    let (symbol, name) = sections::symbol_holding(symbols, names, object.mapping.vaddr(address))?;
    Some(Symbol { name, start: object.mapping.at(Vaddr(symbol.st_value)), size: symbol.st_size as usize })
}

/// The very file that `object` was loaded from, and its size.
fn reopen(object: &Object) -> Option<(OwnedFd, usize)> {
    let open = |path: &CStr| {
        let (file, status) = open_any(path).ok()?;
        object.identity.is_none_or(|known| known == Identity::of(&status)).then_some((file, status.st_size as usize))
    };
    if object.identity.is_none() {
        return if object.role == Role::Program { open(c"/proc/self/exe") } else { None };
    }
    // The working folder may have changed since.
    let name = object.path.to_bytes_with_nul().rsplit(|&byte| byte == b'/').next()?;
    let mut absolute = [0; 4096];
    let bytes = object.origin.folder().iter().chain(b"/").chain(name);
    absolute.iter_mut().zip(bytes).for_each(|(slot, &byte)| *slot = byte);
    open(CStr::from_bytes_until_nul(&absolute).ok()?)
}

/// Calls `read` with the whole of `object`'s file.
fn with_contents(object: &Object, read: impl FnOnce(&[u8]) -> Option<()>) -> Option<()> {
    let (file, size) = reopen(object)?;
    // SAFETY: the kernel picks the place, and the slice ends with `read`.
    unsafe {
        let start = mmap(null_mut(), size, ProtFlags::READ, MapFlags::PRIVATE, file, 0).ok()?;
        let result = read(core::slice::from_raw_parts(start.cast(), size));
        let _ = munmap(start, size);
        result
    }
}
