//! `dladdr`, `dlinfo` and `_dl_find_object`. Each accepts a tagged address.

use crate::base::error::Result;
use crate::files::places::Place;
use crate::objects::{Loaded, Role, namespace};
use crate::{process, tls};
use core::cmp::Reverse;
use core::ffi::{CStr, c_char, c_int};
use core::mem::MaybeUninit;
use core::ops::Range;
use goblin::elf::program_header::PT_GNU_EH_FRAME;
use goblin::elf::sym::{STT_TLS, st_type};
use memtag_elf::{Image, SHN_ABS, Sym, Vaddr};
use memtag_mte::{Address, Pointer};

/// `Dl_info`.
#[repr(C)]
pub struct AddressInfo {
    file: *const c_char,
    base: Address,
    symbol: *const c_char,
    symbol_start: Pointer,
}

/// # Safety
/// `extra` is writable if `request` asks for it.
pub unsafe fn describe_address(address: Address, extra: *mut Pointer, request: c_int) -> Option<AddressInfo> {
    const RTLD_DL_SYMENT: c_int = 1;
    const RTLD_DL_LINKMAP: c_int = 2;
    // Programs find libc by asking about a function of its, for which they may have been given a wrapper.
    let (asked, original) = (address, memtag_runtime::checked::original_of(address));
    let address = original.unwrap_or(asked);
    let object = namespace::object_at(address)?;
    let start =
        |symbol: &Sym| if original.is_some() { asked.into() } else { object.pointer_to(Vaddr(symbol.st_value)) };
    let (symbols, wanted) = (&object.dynamic.symbols, object.mapping.vaddr(address).0);
    let covers = |symbol: &&Sym| wanted.wrapping_sub(symbol.st_value) < symbol.st_size.max(1);
    let is_address = |symbol: &&Sym| st_type(symbol.st_info) != STT_TLS && symbol.st_shndx != SHN_ABS;
    // The one that starts nearest. Of several aliases, glibc gives the first.
    let symbol = symbols.definitions().filter(covers).filter(is_address).min_by_key(|symbol| Reverse(symbol.st_value));
    let name = symbol.and_then(|symbol| symbols.strings.get(symbol.st_name.into()).ok());
    // SAFETY: the caller vouches for `extra`. `argv` has a first element, if only the null at its end.
    unsafe {
        match request {
            RTLD_DL_SYMENT => *extra = symbol.map_or(Pointer::NULL, |symbol| Pointer::of(symbol)),
            RTLD_DL_LINKMAP => *extra = Pointer::of(object),
            _ => {}
        }
        Some(AddressInfo {
            file: if object.role == Role::Program { *process::frame().argv.as_ptr() } else { object.path.as_ptr() },
            base: object.span.start,
            symbol: name.map_or(core::ptr::null(), CStr::as_ptr),
            symbol_start: symbol.map_or(Pointer::NULL, start),
        })
    }
}

/// `struct dl_find_object`, up to its reserved fields.
#[repr(C)]
pub struct FoundObject {
    flags: u64,
    start: Address,
    end: Address,
    link_map: Loaded,
    unwind_table: Address,
}

/// The unwinder calls this for every frame, in signal handlers too.
pub extern "C" fn find_object(pointer: Pointer, result: &mut MaybeUninit<FoundObject>) -> c_int {
    let Some(object) = namespace::object_at(pointer.address()) else { return -1 };
    let table = object.mapping.segments().find(PT_GNU_EH_FRAME).map(|table| object.mapping.at(Vaddr(table.p_vaddr)));
    let Range { start, end } = object.span.clone();
    result.write(FoundObject { flags: 0, start, end, link_map: object, unwind_table: table.unwrap_or_default() });
    0
}

/// # Safety
/// `result` is what `dlinfo`'s manual says for `request`.
pub unsafe fn describe_object(object: Loaded, request: c_int, result: Pointer) -> Result<c_int> {
    const RTLD_DI_LMID: c_int = 1;
    const RTLD_DI_LINKMAP: c_int = 2;
    const RTLD_DI_SERINFO: c_int = 4;
    const RTLD_DI_SERINFOSIZE: c_int = 5;
    const RTLD_DI_ORIGIN: c_int = 6;
    const RTLD_DI_TLS_MODID: c_int = 9;
    const RTLD_DI_TLS_DATA: c_int = 10;
    const RTLD_DI_PHDR: c_int = 11;
    const RTLD_DI_ORIGIN_PATH: c_int = 12;
    let word = result.as_ptr::<usize>();
    // SAFETY: the caller vouches for `result`.
    unsafe {
        match request {
            RTLD_DI_LMID => *word = object.namespace.get(),
            RTLD_DI_LINKMAP => *word = Pointer::of(object).get(),
            RTLD_DI_SERINFO | RTLD_DI_SERINFOSIZE => list_folders(object, result.as_ptr(), request == RTLD_DI_SERINFO),
            RTLD_DI_ORIGIN => _ = put_string(result.as_ptr(), object.origin.folder()),
            RTLD_DI_ORIGIN_PATH => *word = object.origin.c_string().as_ptr() as usize,
            RTLD_DI_TLS_MODID => *word = object.tls.as_ref().map_or(0, |module| module.id),
            RTLD_DI_TLS_DATA => *word = object.tls.as_ref().map_or(Pointer::NULL, tls::Module::block).get(),
            RTLD_DI_PHDR => {
                *word = object.mapping.program_headers.get();
                return Ok(object.mapping.segments().all().len() as c_int);
            }
            _ => return Err(error!(object.path, "unsupported dlinfo request")),
        }
    }
    Ok(0)
}

/// `Dl_serinfo`. Its entries follow, and their strings after them.
#[repr(C)]
struct SearchInfo {
    size: usize,
    count: u32,
}

/// `Dl_serpath`.
#[repr(C)]
struct SearchEntry {
    name: *const u8,
    flags: u32,
}

/// # Safety
/// `info` is writable, and if `with_names`, for as many bytes as a call without gave.
unsafe fn list_folders(object: Loaded, info: *mut SearchInfo, with_names: bool) {
    let mut folders = object.search_paths.places();
    folders.retain(|place| !matches!(place, Place::Cache));
    let entries_size: usize = folders.iter().map(|folder| size_of::<SearchEntry>() + folder.name().len() + 1).sum();
    // SAFETY: the caller vouches for the size, which counts all that is written here.
    unsafe {
        info.write(SearchInfo { size: size_of::<SearchInfo>() + entries_size, count: folders.len() as u32 });
        if !with_names {
            return;
        }
        let entries = info.add(1).cast::<SearchEntry>();
        let mut name = entries.wrapping_add(folders.len()).cast();
        for (index, folder) in folders.iter().enumerate() {
            entries.add(index).write(SearchEntry { name, flags: 0 });
            name = put_string(name, folder.name());
        }
    }
}

/// Writes `text` and a NUL, and returns the place after them.
///
/// # Safety
/// There is room.
unsafe fn put_string(place: *mut u8, text: &[u8]) -> *mut u8 {
    // SAFETY: the caller vouches for the room.
    unsafe {
        place.copy_from_nonoverlapping(text.as_ptr(), text.len());
        place.add(text.len()).write(0);
        place.add(text.len() + 1)
    }
}
