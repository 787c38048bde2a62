//! Messages and paths are bytes, since file names need not be UTF-8.

use alloc::{ffi::CString, vec::Vec};
use core::ffi::CStr;
use memtag_mte::Address;
use memtag_runtime::sys;
use rustix::io::Errno;

/// Joins [`Piece`]s into a `Vec<u8>`.
macro_rules! text {
    ($($piece:expr),* $(,)?) => { $crate::base::text::join(&[$(&$piece),*]) };
}

/// Something that can be part of a message.
pub trait Piece {
    fn append_to(&self, text: &mut Vec<u8>);
}

#[inline(never)]
pub fn join(pieces: &[&dyn Piece]) -> Vec<u8> {
    let mut text = Vec::with_capacity(64);
    pieces.iter().for_each(|piece| piece.append_to(&mut text));
    text
}

/// `text` up to any NUL in it, as a C string.
#[inline(never)]
pub fn c_string(mut text: Vec<u8>) -> CString {
    text.truncate(text.iter().take_while(|&&byte| byte != 0).count());
    // SAFETY: it was just cut at the first NUL.
    unsafe { CString::from_vec_unchecked(text) }
}

/// The items of a list, empty ones included.
pub fn split<'a>(list: &'a [u8], separators: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    list.split(|byte| separators.contains(byte))
}

/// The items of a list that are not empty.
pub fn words<'a>(list: &'a [u8], separators: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    split(list, separators).filter(|word| !word.is_empty())
}

/// Writes to standard output.
pub fn print(text: &[u8]) {
    // SAFETY: if the program has closed it, the write merely fails.
    sys::write_all(unsafe { rustix::stdio::stdout() }, text);
}

/// Writes to standard error.
pub fn print_error(text: &[u8]) {
    // SAFETY: as for `print`.
    sys::write_all(unsafe { rustix::stdio::stderr() }, text);
}

/// Spells `number` at the end of `buffer`.
fn digits(mut number: usize, base: usize, buffer: &mut [u8; 20]) -> &[u8] {
    let mut start = buffer.len();
    while number != 0 || start == buffer.len() {
        start -= 1;
        buffer[start] = b"0123456789abcdef"[number % base];
        number /= base;
    }
    &buffer[start..]
}

impl<T: Piece + ?Sized> Piece for &T {
    fn append_to(&self, text: &mut Vec<u8>) {
        (**self).append_to(text);
    }
}

macro_rules! pieces {
    ($($kind:ty: $this:ident => $bytes:expr;)*) => {$(
        impl Piece for $kind {
            fn append_to(&self, text: &mut Vec<u8>) {
                let $this = self;
                text.extend_from_slice($bytes);
            }
        }
    )*};
}

pieces! {
    [u8]: bytes => bytes;
    Vec<u8>: bytes => bytes;
    str: string => string.as_bytes();
    CStr: string => string.to_bytes();
    CString: string => string.to_bytes();
    usize: number => digits(*number, 10, &mut [0; 20]);
    memtag_elf::Error: error => error.0.as_bytes();
}

impl Piece for Address {
    fn append_to(&self, text: &mut Vec<u8>) {
        let mut buffer = [b'0'; 20];
        digits(self.get(), 16, &mut buffer);
        buffer[3] = b'x';
        text.extend_from_slice(&buffer[2..]);
    }
}

impl Piece for Errno {
    fn append_to(&self, text: &mut Vec<u8>) {
        let words = match *self {
            Errno::PERM => "Operation not permitted",
            Errno::NOENT => "No such file or directory",
            Errno::IO => "Input/output error",
            Errno::NOMEM => "Cannot allocate memory",
            Errno::ACCESS => "Permission denied",
            Errno::EXIST => "Address range in use",
            Errno::NOTDIR => "Not a directory",
            Errno::ISDIR => "Is a directory",
            Errno::FBIG => "File too large",
            Errno::INVAL => "Invalid argument",
            Errno::MFILE | Errno::NFILE => "Too many open files",
            Errno::NAMETOOLONG => "File name too long",
            Errno::LOOP => "Too many levels of symbolic links",
            other => return text!["error ", other.raw_os_error() as usize].append_to(text),
        };
        words.append_to(text);
    }
}
