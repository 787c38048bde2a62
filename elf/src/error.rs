//! Why a file cannot be used.

/// What is wrong with a file, in words that follow its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error(pub &'static str);

/// A view, or why the file does not allow it.
pub type Result<T> = core::result::Result<T, Error>;

pub fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error(otherwise)) }
}
