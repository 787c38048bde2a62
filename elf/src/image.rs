//! An object's contents, addressed as the linker addressed them.

use crate::address::Vaddr;
use crate::bytes;
use crate::error::{Error, Result};
use crate::header::Header;
use crate::segments::{ProgramHeader, Segments};
use plain::Plain;

/// Where an object's bytes are.
pub trait Image<'a> {
    /// Its program headers.
    fn segments(&self) -> Segments<'a>;

    /// The `p_filesz` bytes of one of its loadable segments.
    fn contents(&self, segment: &ProgramHeader) -> &'a [u8];

    /// The bytes from `start` to the end of its segment's contents.
    fn bytes_from(&self, start: Vaddr) -> Option<&'a [u8]> {
        let segment = self.segments().holding(start, 1, 0)?;
        self.contents(segment).get((start.0 - segment.p_vaddr) as usize..)
    }

    /// An aligned array of `size` bytes inside one segment.
    fn array<T: Plain>(&self, start: Vaddr, size: u64) -> Option<&'a [T]> {
        if size == 0 {
            return Some(&[]);
        }
        let whole_items = size.is_multiple_of(size_of::<T>() as u64);
        bytes::all(self.bytes_from(start)?.get(..size as usize).filter(|_| whole_items)?)
    }
}

/// An object that was read, not mapped.
pub struct File<'a> {
    bytes: &'a [u8],
    segments: Segments<'a>,
}

impl<'a> File<'a> {
    /// Checks the headers of a whole file, whose bytes are aligned to 8, as for a machine with 4K pages.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let range = Header::parse(bytes)?.program_headers;
        let headers = bytes.get(range.start as usize..range.end as usize).and_then(bytes::all);
        let headers = headers.ok_or(Error("the program headers lie outside the file"))?;
        Ok(Self { bytes, segments: Segments::check(headers, bytes.len() as u64, 4096)? })
    }
}

impl<'a> Image<'a> for File<'a> {
    fn segments(&self) -> Segments<'a> {
        self.segments
    }

    fn contents(&self, segment: &ProgramHeader) -> &'a [u8] {
        self.bytes
            .get(segment.p_offset as usize..)
            .and_then(|rest| rest.get(..segment.p_filesz as usize))
            .unwrap_or(&[])
    }
}
