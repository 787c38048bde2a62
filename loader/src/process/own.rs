//! Where the kernel put the loader, and how it came to run it.

use super::auxv::auxiliary;
use goblin::elf::header::header64::Header;
use linux_raw_sys::auxvec::AT_ENTRY;
use memtag_mte::Address;

unsafe extern "C" {
    /// The linker's name for our own ELF header.
    safe static __ehdr_start: Header;
}

/// The loader's first byte. It is linked at 0, so this is also its load bias.
pub fn base() -> Address {
    Address::of(&raw const __ehdr_start)
}

/// Whether the loader was run as a command. Otherwise the kernel started it as a program's interpreter.
pub fn is_command() -> bool {
    Address::new(auxiliary(AT_ENTRY)) == base() + __ehdr_start.e_entry as usize
}
