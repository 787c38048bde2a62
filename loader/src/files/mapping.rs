//! An object's segments in memory, whether we or the kernel put them there.

use super::pages::{Pages, protect};
use crate::base::error::{InFile, Result};
use crate::process::{auxiliary, page_size};
use alloc::vec::Vec;
use core::ffi::CStr;
use core::ops::Range;
use goblin::elf::header::header64::SIZEOF_EHDR;
use goblin::elf::program_header::{PF_R, PF_W, PF_X, PT_GNU_PROPERTY, PT_GNU_RELRO, PT_GNU_STACK, PT_PHDR};
use linux_raw_sys::auxvec::{AT_HWCAP2, AT_PHDR, AT_PHNUM};
use memtag_elf::{Header, Image, ProgramHeader, Segments, Vaddr, extent};
use memtag_mte::Address;
use memtag_runtime::sys;
use rustix::io;
use rustix::mm::ProtFlags;

const PROT_BTI: ProtFlags = ProtFlags::from_bits_retain(0x10);
const HWCAP2_BTI: usize = 1 << 17;

/// Whether the CPU has Branch Target Identification.
pub(super) fn cpu_has_bti() -> bool {
    auxiliary(AT_HWCAP2) & HWCAP2_BTI != 0
}

pub struct Mapping {
    /// A run-time address less the link-time one.
    pub bias: Address,
    pub(super) segments: Segments<'static>,
    /// The program headers as the program sees them.
    pub program_headers: Address,
    pub(super) has_bti: bool,
    /// Present when we mapped the object: the copy of its headers that `segments` borrows, and its pages.
    pub(super) owned: Option<(Vec<ProgramHeader>, Pages)>,
}

/// The views that this hands out are `'static` in name only: they are stored beside it, and dropped with it.
impl Image<'static> for Mapping {
    fn segments(&self) -> Segments<'static> {
        self.segments
    }

    fn contents(&self, segment: &ProgramHeader) -> &'static [u8] {
        let size = if segment.p_flags & PF_R == 0 { 0 } else { segment.p_filesz as usize };
        // SAFETY: the segment is mapped and readable, and its contents were found to be inside the file.
        unsafe { core::slice::from_raw_parts(self.at(Vaddr(segment.p_vaddr)).as_ptr(), size) }
    }
}

impl Mapping {
    /// Takes over the program that the kernel mapped, which checks very little.
    pub fn from_auxiliary_vector(name: &CStr) -> Result<Self> {
        let (start, count) = (Address::new(auxiliary(AT_PHDR)), auxiliary(AT_PHNUM));
        let readable =
            |start: Address, size: usize| size == 0 || sys::is_readable(start) && sys::is_readable(start + (size - 1));
        if !start.get().is_multiple_of(8) || !readable(start, count * size_of::<ProgramHeader>()) {
            return Err(error!(name, "the program headers lie outside the segments"));
        }
        // SAFETY: they were just found to be readable and aligned, and the program is never unmapped.
        let headers = unsafe { core::slice::from_raw_parts(start.as_ptr(), count) };
        let segments = Segments::check(headers, u64::MAX, page_size() as u64).in_file(&name)?;
        // With no PT_PHDR, they follow the ELF header at the start of the first segment.
        let own = segments.find(PT_PHDR).map_or(segments.span().start.0 + SIZEOF_EHDR as u64, |own| own.p_vaddr);
        let mut mapping =
            Self { bias: start - own as usize, segments, program_headers: start, has_bti: false, owned: None };
        let mut loads = segments.loads().filter(|segment| segment.p_flags & PF_R != 0);
        if !mapping.bias.get().is_multiple_of(page_size())
            || !loads.all(|segment| readable(mapping.at(Vaddr(segment.p_vaddr)), segment.p_filesz as usize))
        {
            return Err(error!(name, "cut off: a segment lies past the end of the file"));
        }
        // The kernel leaves BTI to the interpreter.
        let note = segments.find(PT_GNU_PROPERTY).and_then(|note| mapping.array(Vaddr(note.p_vaddr), note.p_memsz));
        mapping.has_bti = cpu_has_bti() && note.is_some_and(memtag_elf::has_bti);
        if mapping.has_bti {
            // A sandbox such as systemd's MemoryDenyWriteExecute forbids this. The code then runs unguarded.
            mapping.has_bti = mapping.protect_code().is_ok();
        }
        Ok(mapping)
    }

    /// Takes over the loader or the vDSO.
    ///
    /// # Safety
    /// A whole, sound object is mapped for good, with its headers in a page at `start`.
    pub unsafe fn from_header(start: Address, name: &CStr) -> Result<Self> {
        // SAFETY: the caller vouches for the page.
        let range = Header::parse(unsafe { &*start.as_ptr::<[u8; SIZEOF_EHDR]>() }).in_file(&name)?.program_headers;
        let program_headers = start + range.start as usize;
        let count = (range.end - range.start) as usize / size_of::<ProgramHeader>();
        // SAFETY: likewise.
        let headers = unsafe { core::slice::from_raw_parts(program_headers.as_ptr(), count) };
        let segments = Segments::check(headers, u64::MAX, 1).in_file(&name)?;
        Ok(Self {
            bias: start - segments.span().start.0 as usize,
            segments,
            program_headers,
            has_bti: false,
            owned: None,
        })
    }

    /// The run-time address of a link-time one.
    #[inline(always)]
    pub fn at(&self, address: Vaddr) -> Address {
        self.bias + address.0 as usize
    }

    /// The link-time address of a run-time one.
    pub fn vaddr(&self, address: Address) -> Vaddr {
        Vaddr((address - self.bias) as u64)
    }

    /// From the first page to the last byte.
    pub fn span(&self) -> Range<Address> {
        let span = self.segments.span();
        self.at(span.start).align_down(page_size())..self.at(span.end)
    }

    /// Whether an instruction can be fetched from `address`.
    pub fn is_code(&self, address: Address) -> bool {
        address.get().is_multiple_of(4) && self.segments.holding(self.vaddr(address), 4, PF_X).is_some()
    }

    /// Whether `size` bytes from `start` lie in a writable segment.
    pub fn is_data(&self, start: Vaddr, size: usize) -> bool {
        self.segments.holding(start, size as u64, PF_W).is_some()
    }

    pub fn wants_executable_stack(&self) -> bool {
        self.segments.all().iter().any(|header| header.p_type == PT_GNU_STACK && header.p_flags & PF_X != 0)
    }

    /// The pages that a segment touches.
    pub fn pages(&self, segment: &ProgramHeader) -> Range<Address> {
        let extent = extent(segment);
        self.at(extent.start).align_down(page_size())..self.at(extent.end).align_up(page_size())
    }

    /// The protection that a segment asks for.
    pub fn protection(&self, segment: &ProgramHeader) -> ProtFlags {
        let execute = if self.has_bti { ProtFlags::EXEC | PROT_BTI } else { ProtFlags::EXEC };
        let rights = [(PF_R, ProtFlags::READ), (PF_W, ProtFlags::WRITE), (PF_X, execute)];
        rights.into_iter().filter(|(flag, _)| segment.p_flags & flag != 0).map(|(_, right)| right).collect()
    }

    /// Makes the read-only segments writable, for text relocations.
    pub fn unprotect_code(&self) -> io::Result<()> {
        self.read_only().try_for_each(|segment| protect(self.pages(segment), ProtFlags::READ | ProtFlags::WRITE))
    }

    /// Gives the read-only segments the protection that they ask for.
    pub fn protect_code(&self) -> io::Result<()> {
        self.read_only().try_for_each(|segment| protect(self.pages(segment), self.protection(segment)))
    }

    fn read_only(&self) -> impl Iterator<Item = &ProgramHeader> {
        self.segments.loads().filter(|segment| segment.p_flags & PF_W == 0)
    }

    /// The pages that only relocation writes to.
    pub fn relro(&self) -> Range<Address> {
        let relro = self.segments.find(PT_GNU_RELRO).map(extent).unwrap_or_default();
        let end = self.at(relro.end).min(self.span().end.align_up(page_size()));
        self.at(relro.start).align_down(page_size())..end.align_down(page_size())
    }
}
