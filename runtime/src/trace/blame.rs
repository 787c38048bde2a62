//! Whose code an instruction is. The system's routines only do as they are told, so a bug is blamed on their caller.

use crate::base::memory::Memory;
use crate::base::settings::settings;
use memtag_mte::Address;

/// The libraries of the C and C++ runtimes, as their files are called up to `.so`.
const SYSTEM_LIBRARIES: &[u8] =
    b"libc libm libmvec libresolv libgcc_s libatomic libstdc++ libc++ libc++abi libunwind linux-vdso";

/// Whether `pc` is in ld-memtag itself.
pub fn is_in_runtime(pc: Address) -> bool {
    let bias = |address| settings().host.module_at(address).map(|module| module.bias);
    bias(pc).is_some() && bias(pc) == bias(Address::of(is_in_runtime as *const ()))
}

/// Whether `pc` is in one of the system's libraries, or in ld-memtag.
pub fn is_in_system_library(pc: Address) -> bool {
    let file = settings().host.module_at(pc).map_or(&[][..], |module| module.file_name());
    let is_it = |name: &[u8]| file.strip_prefix(name).is_some_and(|rest| rest.starts_with(b".so"));
    SYSTEM_LIBRARIES.split(|&byte| byte == b' ').any(is_it) || is_in_runtime(pc)
}

/// Whether `pc` is at the one access of an atomic operation that libgcc has linked into its module.
///
/// The module may have no symbols, so it is known by its code: it has just found, in w16, that the CPU has LSE.
pub fn is_in_atomic_helper(pc: Address) -> bool {
    const LDRB_W16: (u32, u32) = (0xffc0_03ff, 0x3940_0210);
    const CBZ_W16: (u32, u32) = (0xff00_001f, 0x3400_0010);
    let memory = Memory::default();
    let is = |address, (mask, bits)| memory.read::<u32>(address).is_some_and(|word| word & mask == bits);
    is(pc - 8, LDRB_W16) && is(pc - 4, CBZ_W16)
}
