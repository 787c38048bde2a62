//! The frame that the kernel leaves on the stack: arguments, environment and auxiliary vector.

use super::auxv;
use alloc::vec::Vec;
use core::arch::asm;
use core::ffi::{CStr, c_char};
use linux_raw_sys::auxvec::AT_NULL;
use memtag_mte::Address;
use rustix_futex_sync::OnceLock;

/// The frame's contents, free to be edited before the program sees them.
pub struct Process {
    pub arguments: Vec<&'static CStr>,
    pub environment: Vec<&'static CStr>,
    vector: Vec<[usize; 2]>,
    /// Where the kernel put the frame.
    pub stack: Address,
}

/// The frame as the program will see it.
#[derive(Clone, Copy)]
pub struct Frame {
    /// The stack pointer at the program's entry, which points at `argc`.
    pub stack: Address,
    pub argc: usize,
    pub argv: Address,
    pub envp: Address,
    pub auxv: Address,
}

static FRAME: OnceLock<Frame> = OnceLock::new();

/// The frame that [`Process::write`] laid out.
pub fn frame() -> Frame {
    *FRAME.get().expect("start-up writes the frame before it runs any code")
}

impl Process {
    /// # Safety
    /// `stack` is the stack pointer at the process's entry.
    pub unsafe fn read(stack: *const usize) -> Self {
        let mut cursor = stack;
        // SAFETY: the frame is argc, two lists that end in null, and pairs that end in AT_NULL. No more is read.
        let mut next = || unsafe {
            cursor = cursor.add(1);
            *cursor
        };
        let mut strings = || {
            let pointers = core::iter::repeat_with(&mut next).take_while(|&pointer| pointer != 0);
            // SAFETY: the strings lie above the frame for good.
            pointers.map(|pointer| unsafe { CStr::from_ptr(pointer as *const c_char) }).collect()
        };
        let (arguments, environment) = (strings(), strings());
        let mut process = Self { arguments, environment, vector: Vec::with_capacity(32), stack: Address::of(stack) };
        while let pair @ [key, value] = [next(), next()]
            && key != AT_NULL as usize
        {
            process.vector.push(pair);
            auxv::record(key, value);
        }
        process
    }

    /// Changes an entry of the auxiliary vector that the program will see. The loader keeps the kernel's value.
    pub fn set_auxiliary(&mut self, key: u32, value: usize) {
        self.vector.iter_mut().filter(|pair| pair[0] == key as usize).for_each(|pair| pair[1] = value);
    }

    /// The bytes that [`Self::write`] needs.
    pub fn frame_size(&self) -> usize {
        // `argc`, two lists that end in null, and pairs that end in `AT_NULL`.
        let words = 1 + (self.arguments.len() + 1) + (self.environment.len() + 1) + 2 * (self.vector.len() + 1);
        (8 * words).next_multiple_of(16)
    }

    /// Lays the frame out at `stack`, once.
    ///
    /// # Safety
    /// [`Self::frame_size`] bytes there are free. The kernel's own frame will do, since edits only shrink it.
    pub unsafe fn write(&self, stack: Address) -> Frame {
        let mut cursor = stack;
        // Writes a word, and returns the place after it.
        let mut put = |word: usize| {
            // SAFETY: `frame_size` counts every word written here.
            unsafe { cursor.as_ptr::<usize>().write(word) };
            cursor = cursor + 8;
            cursor
        };
        let argv = put(self.arguments.len());
        let [envp, auxv] = [&self.arguments, &self.environment].map(|strings| {
            for string in strings {
                put(string.as_ptr() as usize);
            }
            put(0)
        });
        for &word in self.vector.as_flattened().iter().chain(&[AT_NULL as usize, 0]) {
            put(word);
        }
        *FRAME.get_or_init(|| Frame { stack, argc: self.arguments.len(), argv, envp, auxv })
    }
}

/// Abandons the current frames, and jumps to `target` with `argument` in x0.
///
/// # Safety
/// `stack` is aligned, with room below it, and `target` is code that expects all this and does not return.
pub unsafe fn jump(target: Address, argument: usize, stack: Address) -> ! {
    // SAFETY: the caller vouches for it. A branch through x16 is one that a BTI landing pad for calls accepts.
    unsafe {
        asm!("mov sp, {}", "mov x29, #0", "mov x30, #0", "br x16",
             in(reg) stack.get(), in("x16") target.get(), in("x0") argument, options(noreturn));
    }
}
