//! Formats text without allocating.

use memtag_mte::{Address, Tag};

/// Writes a template, with a [`Value`] in place of each `{}`. It takes a fraction of the code that `write!` does.
macro_rules! say {
    ($output:expr, $template:expr $(, $value:expr)* $(,)?) => {
        $output.fill($template, &[$($value.into()),*])
    };
}
pub(crate) use say;

/// Something to write.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    /// A name from outside, whose control characters are escaped.
    Name(&'a [u8]),
    Decimal(usize),
    /// In hexadecimal, with at least this many digits.
    Digits(usize, u8),
    Address(Address),
}

macro_rules! values {
    ($($value:ident: $type:ty => $conversion:expr,)*) => {$(
        impl<'a> From<$type> for Value<'a> {
            fn from($value: $type) -> Self {
                $conversion
            }
        }
    )*};
}

values! {
    name: &'a [u8] => Self::Name(name),
    name: &'a str => Self::Name(name.as_bytes()),
    number: usize => Self::Decimal(number),
    number: u32 => Self::Decimal(number as usize),
    tag: Tag => Self::Digits(tag.get().into(), 1),
    address: Address => Self::Address(address),
}

/// Text under construction. What does not fit is dropped.
pub struct Line {
    pub(super) bytes: [u8; 4096],
    pub(super) length: usize,
}

impl Line {
    pub fn new() -> Self {
        Self { bytes: [0; _], length: 0 }
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }

    /// Adds `bytes` as they are.
    pub fn push(&mut self, bytes: &[u8]) {
        for (slot, &byte) in self.bytes.iter_mut().skip(self.length).zip(bytes) {
            *slot = byte;
            self.length += 1;
        }
    }

    fn number(&mut self, number: usize, base: usize, digits: u8) {
        if number >= base || digits > 1 {
            self.number(number / base, base, digits.saturating_sub(1));
        }
        self.push(&[b"0123456789abcdef"[(number % base) & 15]]);
    }

    fn name(&mut self, name: &[u8]) {
        /// Leaves room on the line for what follows a huge C++ name.
        const LONGEST: usize = 1500;
        let end = self.length + LONGEST;
        for chunk in name.utf8_chunks() {
            for character in chunk.valid().chars() {
                if self.length > end {
                    return self.push(b"...");
                }
                let mut buffer = [0; 4];
                let bytes = character.encode_utf8(&mut buffer).as_bytes();
                if character.is_control() { self.escape(bytes) } else { self.push(bytes) }
            }
            self.escape(chunk.invalid());
        }
    }

    fn escape(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.push(b"\\x");
            self.number(byte.into(), 16, 2);
        }
    }

    fn value(&mut self, value: Value) {
        match value {
            Value::Name(name) => self.name(name),
            Value::Decimal(number) => self.number(number, 10, 1),
            Value::Digits(number, digits) => self.number(number, 16, digits),
            Value::Address(address) => say!(self, "0x{}", Value::Digits(address.get(), 12)),
        }
    }

    /// See [`say`].
    pub fn fill(&mut self, template: &str, values: &[Value]) {
        let mut values = values.iter();
        for byte in template.bytes() {
            match byte {
                b'{' => values.next().into_iter().for_each(|&value| self.value(value)),
                b'}' => {}
                _ => self.push(&[byte]),
            }
        }
    }
}
