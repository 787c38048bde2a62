//! Why loading failed: which file, and what is wrong with it.

use super::text::{self, Piece};
use alloc::{boxed::Box, vec::Vec};
use memtag_runtime::sys;
use rustix::io::Errno;

/// The exit status after a load failure.
pub const STATUS: u8 = 127;

/// Makes an [`Error`] from a file's name and the pieces of the cause.
macro_rules! error {
    ($file:expr, $($cause:expr),+ $(,)?) => { $crate::base::error::Error::new(&$file, &[$(&$cause),+]) };
}

pub type Result<T> = core::result::Result<T, Error>;

/// Boxed, so that a `Result` fits in registers.
pub struct Error(Box<Details>);

struct Details {
    file: Vec<u8>,
    cause: Vec<u8>,
    /// Set when the file could not be opened at all.
    missing: Option<Errno>,
}

impl Error {
    #[cold]
    #[inline(never)]
    pub fn new(file: &dyn Piece, cause: &[&dyn Piece]) -> Self {
        Self(Box::new(Details { file: text::join(&[file]), cause: text::join(cause), missing: None }))
    }

    /// Notes that there is no usable file of this name.
    pub fn missing(mut self, why: Errno) -> Self {
        self.0.missing = Some(why);
        self
    }

    pub fn is_missing(&self) -> bool {
        self.0.missing.is_some()
    }

    /// The text for `dlerror`. Programs show and parse it, so a missing file gets glibc's exact words.
    pub fn for_dlerror(&self) -> Vec<u8> {
        match self.0.missing {
            Some(why) => text![self.0.file, ": cannot open shared object file: ", why],
            None => text![self.0.file, ": ", self.0.cause],
        }
    }

    /// Prints it, with what follows from it.
    pub fn warn(&self, consequence: &str) {
        text::print_error(&text!["ld-memtag: ", self.0.file, ": ", self.0.cause, consequence, "\n"]);
    }

    /// Prints it and ends the process.
    pub fn exit(self) -> ! {
        self.warn("");
        sys::exit(STATUS)
    }
}

/// Names the file that a lower layer's error is about.
pub trait InFile<T> {
    fn in_file(self, file: &dyn Piece) -> Result<T>;
}

impl<T> InFile<T> for memtag_elf::Result<T> {
    #[inline(always)]
    fn in_file(self, file: &dyn Piece) -> Result<T> {
        match self {
            Ok(value) => Ok(value),
            Err(cause) => Err(Error::new(file, &[&cause])),
        }
    }
}

/// Says what a failed system call was for.
pub trait Attempt<T> {
    fn or_cannot(self, action: &str, file: &dyn Piece) -> Result<T>;
}

impl<T> Attempt<T> for rustix::io::Result<T> {
    #[inline(always)]
    fn or_cannot(self, action: &str, file: &dyn Piece) -> Result<T> {
        self.map_err(|why| cannot(action, file, why))
    }
}

#[cold]
#[inline(never)]
fn cannot(action: &str, file: &dyn Piece, why: Errno) -> Error {
    Error::new(file, &[&"cannot ", &action, &": ", &why])
}
