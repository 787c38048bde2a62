//! What the formats of `printf` and of `scanf` have in common.

use super::call::Call;
use super::strings::ANY;
use memtag_mte::Pointer;

/// The rest of a format, narrow or wide.
#[derive(Clone, Copy)]
pub struct Format {
    next: Pointer,
    end: Pointer,
    unit: usize,
}

/// What a conversion's length modifier says.
#[derive(Clone, Copy, PartialEq)]
pub enum Length {
    Char,
    Short,
    Plain,
    Long,
    /// `ll`, `L` or `q`, which glibc takes for one another.
    LongLong,
}

impl Length {
    pub fn of_integer(self) -> usize {
        match self {
            Self::Char => 1,
            Self::Short => 2,
            Self::Plain => 4,
            Self::Long | Self::LongLong => 8,
        }
    }

    /// The size of the characters of conversion `letter`: `c`, `s` or one of their kin.
    pub fn of_character(self, letter: u8) -> usize {
        if letter.is_ascii_uppercase() || matches!(self, Self::Long | Self::LongLong) { 4 } else { 1 }
    }
}

impl Call {
    /// The function reads the format at `text`. This gives as much of it as can be loaded.
    pub fn reads_format(&mut self, text: Pointer) -> Format {
        let length = self.length(text, ANY);
        self.reads(text, length + 1);
        Format { next: text, end: text + self.size_of(length), unit: self.unit }
    }
}

impl Format {
    /// The next character, with 0 for the end, and 255 for any that is not a byte.
    #[inline(always)]
    pub fn peek(&self) -> u8 {
        // SAFETY: `reads_format` has loaded each character before the end.
        unsafe {
            match self.unit {
                _ if self.next == self.end => 0,
                1 => self.next.as_ptr::<u8>().read(),
                _ => self.next.as_ptr::<u32>().read_unaligned().try_into().unwrap_or(u8::MAX),
            }
        }
    }

    /// Takes the next character, unless the format has ended.
    pub fn take(&mut self) -> Option<u8> {
        let character = Some(self.peek()).filter(|&character| character != 0)?;
        self.next = self.next + self.unit;
        Some(character)
    }

    /// Takes the next character if it is `wanted`.
    pub fn skip(&mut self, wanted: u8) -> bool {
        self.peek() == wanted && self.take().is_some()
    }

    /// Goes past the next character that is `wanted`, if there is one.
    pub fn find(&mut self, wanted: impl Fn(u8) -> bool) -> Option<()> {
        while !wanted(self.take()?) {}
        Some(())
    }

    pub fn number(&mut self) -> Option<usize> {
        let mut number = None;
        while self.peek().is_ascii_digit() {
            number = Some(number.unwrap_or(0usize).saturating_mul(10).saturating_add((self.take()? - b'0').into()));
        }
        number
    }

    /// The index of the argument that a `2$` names.
    pub fn position(&mut self) -> Option<usize> {
        let start = *self;
        match self.number() {
            Some(number) if self.skip(b'$') => return number.checked_sub(1),
            _ => *self = start,
        }
        None
    }

    pub fn length(&mut self) -> Length {
        let letter = self.peek();
        let (once, twice) = match letter {
            b'h' => (Length::Short, Some(Length::Char)),
            b'l' => (Length::Long, Some(Length::LongLong)),
            b'L' | b'q' => (Length::LongLong, None),
            b'j' | b'z' | b'Z' | b't' => (Length::Long, None),
            _ => return Length::Plain,
        };
        self.take();
        match twice {
            Some(twice) if self.skip(letter) => twice,
            _ => once,
        }
    }
}
