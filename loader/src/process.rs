//! The frame that the kernel leaves on the stack: arguments, environment and auxiliary vector.

use alloc::vec::Vec;
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use linux_raw_sys::auxvec::{AT_NULL, AT_PAGESZ, AT_SECURE};
use memtag_mte::Address;

/// The auxiliary vector by key, for the rest of the loader. Every key that Linux defines is below 64.
static AUXILIARY: [AtomicUsize; 64] = [const { AtomicUsize::new(0) }; 64];

/// A value of the auxiliary vector, or 0.
pub fn auxiliary(key: u32) -> usize {
    AUXILIARY[key as usize].load(Relaxed)
}

pub fn page_size() -> usize {
    auxiliary(AT_PAGESZ)
}

/// Whether the program has more rights than its user, as a setuid one does.
pub fn is_secure() -> bool {
    auxiliary(AT_SECURE) != 0
}

/// The string that a value of the auxiliary vector points to, or an empty one.
pub fn auxiliary_string(key: u32) -> &'static CStr {
    // SAFETY: callers name keys whose values are strings, which lie above the frame for good.
    if auxiliary(key) == 0 { c"" } else { unsafe { CStr::from_ptr(auxiliary(key) as *const c_char) } }
}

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
            AUXILIARY.get(key).inspect(|slot| slot.store(value, Relaxed));
        }
        process
    }

    /// Changes an entry of the auxiliary vector.
    pub fn set_auxiliary(&mut self, key: u32, value: usize) {
        self.vector.iter_mut().filter(|pair| pair[0] == key as usize).for_each(|pair| pair[1] = value);
    }

    /// The bytes that [`Self::write`] needs.
    pub fn frame_size(&self) -> usize {
        (8 * (3 + self.arguments.len() + self.environment.len()) + 16 * (self.vector.len() + 1)).next_multiple_of(16)
    }

    /// Lays the frame out at `stack`.
    ///
    /// # Safety
    /// [`Self::frame_size`] bytes there are free. The kernel's own frame will do, since edits only shrink it.
    pub unsafe fn write(&self, stack: Address) -> Frame {
        let mut cursor = stack;
        let mut put = |word: usize| {
            // SAFETY: `frame_size` counts every word written here.
            unsafe { cursor.as_ptr::<usize>().write(word) };
            cursor = cursor + 8;
            cursor
        };
        let argv = put(self.arguments.len());
        let [envp, auxv] = [&self.arguments, &self.environment].map(|strings| {
            strings.iter().for_each(|string| _ = put(string.as_ptr() as usize));
            put(0)
        });
        self.vector.as_flattened().iter().chain(&[0, 0]).for_each(|&word| _ = put(word));
        Frame { stack, argc: self.arguments.len(), argv, envp, auxv }
    }
}
