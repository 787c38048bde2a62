//! The variable arguments of a call, by the AArch64 procedure call standard.

use super::call::Call;
use super::peek;
use memtag_mte::Pointer;

/// Where an argument is passed.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// An integer or a pointer.
    Word,
    Double,
    LongDouble,
}

/// Where a function finds its variable arguments.
#[derive(Clone, Copy)]
pub enum Variadic {
    /// After so many named ones.
    After(usize),
    /// In the `va_list` that this points to.
    In(Pointer),
}

/// A `va_list`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct List {
    stack: Pointer,
    /// The ends of the saved general and vector registers.
    words_end: Pointer,
    floats_end: Pointer,
    /// The offsets from those of the next ones. They are negative while there are any.
    words_left: i32,
    floats_left: i32,
}

impl List {
    /// Steps over the next argument, and gives it if it is a word.
    pub fn next(&mut self, class: Class) -> usize {
        let (end, left, register) = match class {
            Class::Word => (self.words_end, &mut self.words_left, 8),
            _ => (self.floats_end, &mut self.floats_left, 16),
        };
        let mut place = end.offset(*left as isize);
        if *left < 0 {
            *left += register;
        } else {
            let size = if class == Class::LongDouble { 16 } else { 8 };
            place = Pointer::new(self.stack.get().next_multiple_of(size));
            self.stack = place + size;
        }
        if class == Class::Word { peek::word(place).unwrap_or(0) } else { 0 }
    }
}

impl Call {
    /// A list of our own, to step through.
    pub fn list(&self, variadic: Variadic) -> List {
        let named = match variadic {
            Variadic::After(named) => named as i32,
            // SAFETY: the caller passes the address of a copy, as for any large structure.
            Variadic::In(list) => return unsafe { list.as_ptr::<List>().read() },
        };
        List {
            stack: Pointer::of(self) + size_of::<Self>(),
            words_end: Pointer::of(self.arguments.as_ptr_range().end),
            floats_end: Pointer::of(self.floats.as_ptr_range().end),
            words_left: 8 * named - size_of_val(&self.arguments) as i32,
            floats_left: -(size_of_val(&self.floats) as i32),
        }
    }
}
