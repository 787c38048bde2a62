//! What `scanf` and its kin write.
//!
//! That depends on input that can be read only once, so it is checked afterwards. Until then the CPU keeps the
//! function to the object's own granules, so at worst it has written to their padding.

use super::arguments::{Class, List, Variadic};
use super::call::Call;
use super::format::{Format, Length};
use super::strings::ANY;
use crate::base::settings::settings;
use core::ffi::CStr;
use memtag_mte::{Address, Pointer};

/// What a conversion stores.
enum Stored {
    Nothing,
    /// For `%n`, which is not counted as an assignment: so many bytes.
    Count(usize),
    Bytes(usize),
    /// A string, with characters of this size.
    Text(usize),
}

/// The next conversion, and the position of its argument if it names one. `None` if it is not understood.
fn conversion(format: &mut Format) -> Option<(Stored, Option<usize>)> {
    format.find(|character| character == b'%')?;
    let (position, mut is_skipped) = (format.position(), false);
    while matches!(format.peek(), b'*' | b'\'' | b'I') {
        is_skipped |= format.take()? == b'*';
    }
    let (width, allocates, length, letter) = (format.number(), format.skip(b'm'), format.length(), format.take()?);
    if letter == b'[' {
        format.skip(b'^');
        format.take()?;
        format.find(|character| character == b']')?;
    }
    let stored = match letter {
        _ if is_skipped || letter == b'%' => Stored::Nothing,
        _ if allocates || letter == b'p' => Stored::Bytes(size_of::<Pointer>()),
        b'n' => Stored::Count(length.of_integer()),
        b'd' | b'i' | b'o' | b'u' | b'x' | b'X' | b'b' => Stored::Bytes(length.of_integer()),
        // Before C99, this asked for an allocation.
        b'a' if matches!(format.peek(), b's' | b'S' | b'[') => return None,
        b'a' | b'e' | b'f' | b'g' | b'A' | b'E' | b'F' | b'G' => {
            Stored::Bytes(if length == Length::LongLong { 16 } else { length.of_integer() })
        }
        b'c' | b'C' => Stored::Bytes(width.unwrap_or(1).saturating_mul(length.of_character(letter))),
        b's' | b'S' | b'[' => Stored::Text(length.of_character(letter)),
        _ => return None,
    };
    Some((stored, position))
}

impl Call {
    /// `vscanf`.
    pub fn scans_list(&mut self, format: Pointer, list: Pointer) {
        let (format, list) = (self.reads_format(format), self.list(Variadic::In(list)));
        self.proceed();
        self.has_assigned(format, list);
    }

    /// `scanf`, whose format is the last of `named` arguments. The call goes to the form that takes a `va_list`.
    pub fn scans(&mut self, named: usize) {
        let format = self.reads_format(Pointer::new(self.arguments[named - 1]));
        let list = self.list(Variadic::After(named));
        let Some(function) = self.form_with_list() else { return };
        let (mut arguments, mut copy) = (self.arguments, list);
        arguments[named] = &raw mut copy as usize;
        // SAFETY: that form has the same named arguments, and then the list.
        unsafe { self.proceed_to(function, arguments) };
        self.has_assigned(format, list);
    }

    /// `__isoc99_vsscanf` for `__isoc99_sscanf`, and so on.
    fn form_with_list(&self) -> Option<Address> {
        let name = self.wrapper.name().to_bytes();
        let (prefix, rest) = name.split_at(name.iter().rposition(|&byte| byte == b'_').map_or(0, |at| at + 1));
        let mut buffer = [0; 32];
        buffer.iter_mut().zip(prefix.iter().chain(b"v").chain(rest)).for_each(|(slot, &byte)| *slot = byte);
        settings().host.libc_function(CStr::from_bytes_until_nul(&buffer).ok()?)
    }

    /// Checks as many assignments as the function says that it made.
    fn has_assigned(&mut self, mut format: Format, all: List) {
        let mut rest = all;
        let mut left = self.proceed() as i32;
        while left > 0
            && let Some((stored, position)) = conversion(&mut format)
        {
            let mut target = || match position {
                Some(index) => (0..=index).scan(all, |list, _| Some(list.next(Class::Word))).last().unwrap_or(0),
                None => rest.next(Class::Word),
            };
            match stored {
                Stored::Nothing => continue,
                Stored::Count(size) | Stored::Bytes(size) => self.touches(Pointer::new(target()), size, true),
                Stored::Text(unit) => {
                    let text = Pointer::new(target());
                    self.unit = unit;
                    self.writes(text, self.length(text, ANY) + 1)
                }
            };
            left -= i32::from(!matches!(stored, Stored::Count(_)));
        }
    }
}
