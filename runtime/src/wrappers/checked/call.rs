//! A call of a wrapped function, from the way in to the way on.
//!
//! The check runs first and leaves no frame behind, so any signature will do. A check that needs the function's
//! result makes the call itself.

use super::bounds::{Overrun, overrun};
use super::wrapper::Wrapper;
use crate::base::settings::settings;
use crate::report::trap::{BadCall, Finding, trap};
use core::arch::naked_asm;
use core::mem::{offset_of, transmute};
use memtag_mte::{Address, Pointer};

/// The caller's registers, which [`enter`] saved just below the arguments on the stack.
#[repr(C)]
pub struct Call {
    frame_record: [usize; 2],
    /// x0 to x7.
    pub arguments: [usize; 8],
    /// q0 to q7.
    pub floats: [u128; 8],
    pub wrapper: &'static Wrapper,
    /// The size of the characters that lengths count.
    pub unit: usize,
    /// What the function returned, if the check has called it.
    pub result: Option<usize>,
}

/// What a check may take an argument for.
pub trait Argument {
    fn from_register(register: usize) -> Self;
}

impl Argument for usize {
    fn from_register(register: usize) -> Self {
        register
    }
}

impl Argument for i32 {
    fn from_register(register: usize) -> Self {
        register as i32
    }
}

impl Argument for Pointer {
    fn from_register(register: usize) -> Self {
        Self::new(register)
    }
}

const _: () = assert!(offset_of!(Call, wrapper) == 208 && size_of::<Call>() == 240);

/// The general way in, with the wrapper in x17.
#[unsafe(naked)]
pub unsafe extern "C" fn enter() {
    naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, #-240]!",
        ".cfi_def_cfa_offset 240; .cfi_offset x29, -240; .cfi_offset x30, -232",
        "mov x29, sp",
        "stp x0, x1, [sp, #16]; stp x2, x3, [sp, #32]; stp x4, x5, [sp, #48]; stp x6, x7, [sp, #64]",
        "stp q0, q1, [sp, #80]; stp q2, q3, [sp, #112]; stp q4, q5, [sp, #144]; stp q6, q7, [sp, #176]",
        "str x17, [sp, #208]",
        "mov x0, sp",
        "bl {run_check}",
        "mov x16, x0",
        "ldp x0, x1, [sp, #16]; ldp x2, x3, [sp, #32]; ldp x4, x5, [sp, #48]; ldp x6, x7, [sp, #64]",
        "ldp q0, q1, [sp, #80]; ldp q2, q3, [sp, #112]; ldp q4, q5, [sp, #144]; ldp q6, q7, [sp, #176]",
        "ldp x29, x30, [sp], #240",
        ".cfi_def_cfa_offset 0; .cfi_restore x29; .cfi_restore x30",
        "cbz x16, 2f",
        "br x16",
        "2: ret",
        ".cfi_endproc",
        run_check = sym run_check,
    )
}

/// Gives the function to go on to, or 0 once the result is in place of the first argument.
unsafe extern "C" fn run_check(call: *mut Call) -> Address {
    // SAFETY: `enter` has filled in all but these two fields, and a row's check has this type.
    let (call, check) = unsafe {
        (&raw mut (*call).unit).write(1);
        (&raw mut (*call).result).write(None);
        (&mut *call, transmute::<usize, fn(&mut Call)>((*call).wrapper.check.get()))
    };
    check(call);
    let Some(result) = call.result else { return call.wrapper.original() };
    call.arguments[0] = result;
    Address::default()
}

impl Call {
    /// Makes the lengths from here on count wide characters.
    pub fn wide(&mut self) -> &mut Self {
        self.unit = size_of::<u32>();
        self
    }

    /// The bytes of `length` characters.
    pub fn size_of(&self, length: usize) -> usize {
        length.saturating_mul(self.unit)
    }

    /// Calls `function`, for the result of the whole call.
    ///
    /// # Safety
    /// It takes these `arguments`, or the first few of them, and returns an integer.
    pub unsafe fn proceed_to(&mut self, function: Address, arguments: [usize; 8]) -> usize {
        type Any = extern "C" fn(usize, usize, usize, usize, usize, usize, usize, usize) -> usize;
        let [a, b, c, d, e, f, g, h] = arguments;
        // SAFETY: passed on from the caller.
        *self.result.insert(unsafe { transmute::<Address, Any>(function) }(a, b, c, d, e, f, g, h))
    }

    /// Calls the wrapped function, unless that has been done. It has only integers for arguments and result.
    pub fn proceed(&mut self) -> usize {
        // SAFETY: they are the program's own arguments.
        self.result.unwrap_or_else(|| unsafe { self.proceed_to(self.wrapper.original(), self.arguments) })
    }

    /// The function reads `length` characters at `start`.
    #[inline(never)]
    pub fn reads(&mut self, start: Pointer, length: usize) -> &mut Self {
        self.touches(start, self.size_of(length), false)
    }

    /// The function writes `length` characters at `start`.
    #[inline(never)]
    pub fn writes(&mut self, start: Pointer, length: usize) -> &mut Self {
        self.touches(start, self.size_of(length), true)
    }

    /// The function reads or writes `size` bytes at `start`.
    pub fn touches(&mut self, start: Pointer, size: usize, is_write: bool) -> &mut Self {
        if (size as isize) < 0 {
            self.refuse(Pointer::NULL, Finding::NegativeSize { start, size });
        } else if let Some(Overrun { granule, .. }) = overrun(start, size) {
            self.refuse(granule, Finding::Access { start, size, is_write });
        }
        self
    }

    /// The function's destination and source, each with its length, may not overlap.
    pub fn keeps_apart(&mut self, sides: [(Pointer, usize); 2]) -> &mut Self {
        let [to, from] = sides.map(|(start, length)| start.address()..start.address() + self.size_of(length));
        if to.start.max(from.start) < to.end.min(from.end) && settings().strict {
            self.refuse(Pointer::NULL, Finding::Overlap([to, from]));
        }
        self
    }

    /// Reports a bug, by a fault on `pointer`. It returns if the program is to carry on.
    #[cold]
    pub fn refuse(&self, pointer: Pointer, finding: Finding) {
        let call = BadCall { name: self.wrapper.name().to_bytes(), function: self.wrapper.original(), finding };
        trap(pointer, &call);
    }
}
