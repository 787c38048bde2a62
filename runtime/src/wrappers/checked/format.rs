//! What the formats of `printf` and of `scanf` have in common.

use super::call::Call;
use super::peek;
use memtag_mte::Pointer;

/// The rest of a format, narrow or wide.
#[derive(Clone, Copy)]
pub struct Format {
    next: Pointer,
    /// The character there, with 0 for the end, and 255 for any that is not a byte.
    character: u8,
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

impl Format {
    pub fn new(call: &Call, text: Pointer) -> Self {
        Self::at(text, call.unit)
    }

    fn at(next: Pointer, unit: usize) -> Self {
        let character = if unit == 1 { peek::byte(next) } else { peek::int(next) };
        Self { next, character: character.unwrap_or(0).try_into().unwrap_or(u8::MAX), unit }
    }

    /// The next character.
    pub fn peek(&self) -> u8 {
        self.character
    }

    /// Takes the next character, unless the format has ended.
    #[inline(never)]
    pub fn take(&mut self) -> Option<u8> {
        let character = Some(self.character).filter(|&character| character != 0)?;
        *self = Self::at(self.next + self.unit, self.unit);
        Some(character)
    }

    /// Takes the next character if it is one of these.
    #[inline(always)]
    pub fn skip<const N: usize>(&mut self, wanted: &[u8; N]) -> bool {
        wanted.iter().fold(false, |is_one, &one| is_one | (one == self.character)) && self.take().is_some()
    }

    /// Goes past the next `wanted`, if there is one.
    pub fn find(&mut self, wanted: u8) -> Option<()> {
        while self.take()? != wanted {}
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
            Some(number) if self.skip(b"$") => return number.checked_sub(1),
            _ => *self = start,
        }
        None
    }

    pub fn length(&mut self) -> Length {
        if self.skip(b"h") {
            if self.skip(b"h") { Length::Char } else { Length::Short }
        } else if self.skip(b"l") {
            if self.skip(b"l") { Length::LongLong } else { Length::Long }
        } else if self.skip(b"Lq") {
            Length::LongLong
        } else if self.skip(b"jzZt") {
            Length::Long
        } else {
            Length::Plain
        }
    }
}
