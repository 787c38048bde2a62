//! An ELF file that is open, and whose headers have been read.

use crate::base::error::{Attempt, InFile, Result};
use crate::base::text;
use alloc::{ffi::CString, vec, vec::Vec};
use core::ffi::CStr;
use goblin::elf::program_header::{PT_GNU_PROPERTY, PT_INTERP};
use memtag_elf::{FOREIGN, Header, ProgramHeader};
use rustix::fd::OwnedFd;
use rustix::fs::{self, FileType, Mode, OFlags};
use rustix::io::{self, Errno};

/// The headers and notes of nearly every file lie within this many bytes, so that one read fetches them all.
const START: usize = 1024;

/// Tells whether two paths lead to one file.
#[derive(Clone, Copy, PartialEq)]
pub struct Identity {
    device: u64,
    pub inode: u64,
}

impl Identity {
    pub fn of(status: &fs::Stat) -> Self {
        Self { device: status.st_dev, inode: status.st_ino }
    }
}

pub struct ElfFile {
    pub path: CString,
    pub descriptor: OwnedFd,
    pub identity: Identity,
    pub size: u64,
    pub header: Header,
    pub program_headers: Vec<ProgramHeader>,
    start: Vec<u8>,
}

/// Why a search passes over a path.
#[derive(Clone, Copy, PartialEq)]
pub enum Unsuitable {
    Unopened(Errno),
    Foreign,
}

/// Opens any file for reading. It does not wait, even for a FIFO.
pub fn open_any(path: &CStr) -> io::Result<(OwnedFd, fs::Stat)> {
    let descriptor =
        fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY, Mode::empty())?;
    let status = fs::fstat(&descriptor)?;
    Ok((descriptor, status))
}

impl ElfFile {
    /// Opens a file that must be there.
    pub fn open(path: &[u8]) -> Result<Self> {
        Self::try_open(text::c_string(path.into()))?.map_err(|why| match why {
            Unsuitable::Unopened(why) => error!(path, "cannot open: ", why).missing(why),
            Unsuitable::Foreign => error!(path, FOREIGN),
        })
    }

    /// Opens a candidate of a search. A file that is there but damaged ends the search, with the outer error.
    pub fn try_open(path: CString) -> Result<core::result::Result<Self, Unsuitable>> {
        let (descriptor, status) = match open_any(&path) {
            Ok(opened) => opened,
            Err(why) => return Ok(Err(Unsuitable::Unopened(why))),
        };
        match FileType::from_raw_mode(status.st_mode) {
            FileType::RegularFile => {}
            FileType::Directory => return Err(error!(path, "is a directory")),
            _ => return Err(error!(path, "not a regular file")),
        }
        let mut start = Vec::with_capacity(START);
        io::pread(&descriptor, rustix::buffer::spare_capacity(&mut start), 0).or_cannot("read", &path)?;
        let header = match Header::parse(&start) {
            Err(FOREIGN) => return Ok(Err(Unsuitable::Foreign)),
            header => header.in_file(&path)?,
        };
        let identity = Identity::of(&status);
        let size = status.st_size as u64;
        let mut file = Self { path, descriptor, identity, size, header, program_headers: Vec::new(), start };
        let range = file.header.program_headers.clone();
        let bytes = file.read(range.start, range.end - range.start, "the program headers")?;
        file.program_headers = memtag_elf::program_headers(&bytes);
        Ok(Ok(file))
    }

    /// Whether its code may run with Branch Target Identification.
    pub fn has_bti(&self) -> Result<bool> {
        Ok(memtag_elf::has_bti(&self.read_segment(PT_GNU_PROPERTY, "the property note")?))
    }

    /// The path in `PT_INTERP`; empty if there is none.
    pub fn interpreter(&self) -> Result<Vec<u8>> {
        self.read_segment(PT_INTERP, "the interpreter's name")
    }

    fn read_segment(&self, kind: u32, what: &str) -> Result<Vec<u8>> {
        let segment = self.program_headers.iter().find(|segment| segment.p_type == kind && segment.p_filesz != 0);
        segment.map_or(Ok(Vec::new()), |segment| self.read(segment.p_offset, segment.p_filesz.min(4096), what))
    }

    fn read(&self, offset: u64, size: u64, what: &str) -> Result<Vec<u8>> {
        let cut_off = || error!(self.path, "cut off: the file ends before ", what);
        let end = offset.checked_add(size).filter(|&end| size != 0 && end <= self.size).ok_or_else(cut_off)?;
        if let Some(bytes) = self.start.get(offset as usize..end as usize) {
            return Ok(bytes.into());
        }
        let mut bytes = vec![0; size as usize];
        let length = io::pread(&self.descriptor, &mut bytes[..], offset).or_cannot("read", &self.path)?;
        if length == bytes.len() { Ok(bytes) } else { Err(cut_off()) }
    }
}
