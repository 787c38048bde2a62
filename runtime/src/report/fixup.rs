//! Instructions of ours that are allowed to fault, each with the place to go on from.
//!
//! The wrappers of libc look at memory that the program only claims to have. Asking the kernel first would cost every
//! correct call; this way only a wrong one pays.

use crate::base::context::Context;

/// Assembly that lets the instruction at label `$site` fault, and names the label to resume at.
///
/// If it is a call of a routine that uses no stack, made with x29 equal to SP, then the routine may fault.
macro_rules! fixup {
    ($site:literal, $resume:literal) => {
        concat!(".pushsection memtag_fixups, \"aR\"\n.balign 4\n.word ", $site, " - ., ", $resume, " - .\n.popsection")
    };
}
pub(crate) use fixup;

/// The elements that assembly has put in the section `$name`, as a slice of `$type`.
macro_rules! section {
    ($name:literal, $type:ty) => {{
        let (start, end): (*const $type, *const $type);
        // SAFETY: the linker defines both symbols, and the section holds nothing but such elements.
        unsafe {
            core::arch::asm!(concat!("adr {}, __start_", $name), concat!("adr {}, __stop_", $name),
                             out(reg) start, out(reg) end, options(pure, nomem, nostack, preserves_flags));
            core::slice::from_raw_parts(start, end.offset_from_unsigned(start))
        }
    }};
}
pub(crate) use section;

/// An address, as its distance from where this is stored. Unlike a pointer, it costs start-up no relocation.
#[repr(transparent)]
pub struct Relative(i32);

impl Relative {
    pub fn get(&self) -> usize {
        (&raw const *self as usize).wrapping_add_signed(self.0 as isize)
    }
}

/// Sends a thread that faulted to its place to resume, if it has one.
pub fn resume(context: &mut Context) -> bool {
    let [.., fp, link, sp] = context.registers;
    let is_here = |site: usize| site == context.pc || site + 4 == link && fp == sp;
    let fixups = section!("memtag_fixups", [Relative; 2]);
    let Some([_, resume]) = fixups.iter().find(|[site, _]| is_here(site.get())) else { return false };
    context.pc = resume.get();
    true
}
