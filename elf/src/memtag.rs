//! The Memtag ABI's dynamic entries, and the descriptors of tagged globals.

use crate::address::Vaddr;
use crate::error::{Error, Result, ensure};
use crate::image::Image;
use crate::padding::Paddings;
use crate::segments::{MAX_ADDRESS, Segments, extent};
use crate::values::Values;
use alloc::vec::Vec;
use core::ops::Range;
use goblin::elf::dynamic::*;
use goblin::elf::program_header::{PF_R, PF_W, PT_DYNAMIC, PT_GNU_EH_FRAME, PT_GNU_PROPERTY, PT_PHDR, PT_TLS};

const DT_AARCH64_MEMTAG_MODE: u64 = 0x7000_0009;
const DT_AARCH64_MEMTAG_HEAP: u64 = 0x7000_000b;
const DT_AARCH64_MEMTAG_STACK: u64 = 0x7000_000c;
const DT_AARCH64_MEMTAG_GLOBALS: u64 = 0x7000_000d;
const DT_AARCH64_MEMTAG_GLOBALSSZ: u64 = 0x7000_000f;
const GRANULE: u64 = 16;

/// The kind of checks that a program asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Synchronous.
    Sync,
    /// Asynchronous.
    Async,
}

/// What an object asks to have tagged.
#[derive(Clone, Copy)]
pub struct Marks<'a> {
    mode: Option<u64>,
    /// Whether it wants a tagged heap. lld writes the entry as 0 when it does not, so presence is not enough.
    pub heap: bool,
    /// Whether its code tags its stack frames.
    pub stack: bool,
    /// Whether its code checks exact bounds.
    pub exact: bool,
    /// The padding of its tagged globals, if so.
    pub paddings: Paddings<'a>,
    descriptors: &'a [u8],
}

impl<'a> Marks<'a> {
    pub(crate) fn parse(image: &impl Image<'a>, values: &Values) -> Result<Self> {
        let is_on = |tag| values.get(tag).is_some_and(|value| value != 0);
        let descriptors = values.array(image, DT_AARCH64_MEMTAG_GLOBALS, DT_AARCH64_MEMTAG_GLOBALSSZ);
        let paddings = Paddings::parse(image)?;
        Ok(Self {
            mode: values.get(DT_AARCH64_MEMTAG_MODE),
            heap: is_on(DT_AARCH64_MEMTAG_HEAP),
            stack: is_on(DT_AARCH64_MEMTAG_STACK),
            exact: paddings.is_some(),
            paddings: paddings.unwrap_or_default(),
            descriptors: descriptors.ok_or(Error("the descriptors of tagged globals lie outside the segments"))?,
        })
    }

    /// The mode, which counts in a program only.
    pub fn mode(&self) -> Result<Option<Mode>> {
        match self.mode {
            None => Ok(None),
            Some(0) => Ok(Some(Mode::Sync)),
            Some(1) => Ok(Some(Mode::Async)),
            Some(_) => Err(Error("DT_AARCH64_MEMTAG_MODE is neither 0 (sync) nor 1 (async)")),
        }
    }

    /// Whether it has tagged globals, which changes the meaning of its relocations.
    pub fn has_globals(&self) -> bool {
        !self.descriptors.is_empty()
    }

    /// Its tagged globals by ascending address, each known to lie in its own writable data.
    pub fn globals(&self) -> impl Iterator<Item = Global> + use<'a> {
        Checked(Descriptors::new(self.descriptors))
    }

    /// Checks that every global lies in writable data, clear of what is read through untagged pointers.
    #[inline(never)]
    pub(crate) fn check_globals(
        &self,
        segments: Segments,
        values: &Values,
        pointer_tables: [Range<Vaddr>; 4],
    ) -> Result<()> {
        let is_read = |kind| matches!(kind, PT_DYNAMIC | PT_TLS | PT_PHDR | PT_GNU_EH_FRAME | PT_GNU_PROPERTY);
        let headers = segments.all().iter().filter(|header| is_read(header.p_type));
        let contents =
            headers.map(|header| Vaddr(header.p_vaddr)..Vaddr(header.p_vaddr.saturating_add(header.p_filesz)));
        let reserved: Vec<Range<Vaddr>> = contents.chain(pointer_tables).collect();
        // These have no stated end, or are read at any later time, so they may not even share a segment with globals.
        let tables =
            [DT_SYMTAB, DT_STRTAB, DT_HASH, DT_GNU_HASH, DT_VERSYM, DT_RELA, DT_JMPREL, DT_AARCH64_MEMTAG_GLOBALS];

        // The stretch of plain data that held the previous global. Most globals lie in it too.
        let mut clear = Vaddr(0)..Vaddr(0);
        for global in Descriptors::new(self.descriptors) {
            let Global { start, size } = global?;
            let end = Vaddr(start.0 + size);
            if end > clear.end {
                let segment = segments.holding(start, size, PF_R | PF_W).map(extent);
                clear = segment.ok_or(Error("a tagged global lies outside the object's writable data"))?;
                let holds_table =
                    tables.iter().filter_map(|&tag| values.get(tag)).any(|table| clear.contains(&Vaddr(table)));
                let ahead = reserved.iter().filter(|range| !range.is_empty() && range.end > start);
                clear.end = ahead.map(|range| range.start).fold(clear.end, Vaddr::min);
                ensure(end <= clear.end && !holds_table, "a tagged global covers one of the loader's tables")?;
            }
        }
        Ok(())
    }
}

/// A tagged global: whole granules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Global {
    /// Its first byte.
    pub start: Vaddr,
    /// Its size in bytes, padding included.
    pub size: u64,
}

/// Decodes a table of descriptors.
///
/// Each is a ULEB128 number: the distance in granules from the end of the previous global, above three bits of size.
/// A size of 0 means that another number follows, one less than the size.
pub struct Descriptors<'a> {
    bytes: core::slice::Iter<'a, u8>,
    previous_end: u64,
}

impl<'a> Descriptors<'a> {
    /// Starts at the first descriptor.
    pub fn new(table: &'a [u8]) -> Self {
        Self { bytes: table.iter(), previous_end: 0 }
    }

    /// The table for `globals`, which are in ascending order.
    pub fn encode(globals: &[Global]) -> Vec<u8> {
        let (mut table, mut end) = (Vec::new(), 0);
        let mut put = |mut number: u64| {
            while number >= 0x80 {
                table.push(number as u8 | 0x80);
                number >>= 7;
            }
            table.push(number as u8);
        };
        for global in globals {
            let (distance, granules) = ((global.start.0 - end) / GRANULE, global.size / GRANULE);
            if granules < 8 {
                put(distance << 3 | granules);
            } else {
                put(distance << 3);
                put(granules - 1);
            }
            end = global.start.0 + global.size;
        }
        table
    }

    /// A number of up to 49 bits, which is room for any address.
    #[inline(always)]
    fn number(&mut self) -> Option<u64> {
        let (mut number, mut shift) = (0, 0);
        while shift < 49 {
            let byte = *self.bytes.next()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                return Some(number);
            }
            shift += 7;
        }
        None
    }

    #[inline(always)]
    fn decode(&mut self) -> Option<Global> {
        let packed = self.number()?;
        let granules = match packed & 7 {
            0 => self.number()? + 1,
            small => small,
        };
        let global = Global { start: Vaddr(self.previous_end + (packed >> 3) * GRANULE), size: granules * GRANULE };
        self.previous_end = Some(global.start.0 + global.size).filter(|&end| end <= MAX_ADDRESS)?;
        Some(global)
    }
}

impl Iterator for Descriptors<'_> {
    type Item = Result<Global>;

    #[inline(always)]
    fn next(&mut self) -> Option<Result<Global>> {
        let more = !self.bytes.as_slice().is_empty();
        more.then(|| self.decode().ok_or(Error("a descriptor of a tagged global is cut off or out of range")))
    }
}

/// Descriptors that [`Marks::check_globals`] has passed, so that only the end of the table fails to decode.
struct Checked<'a>(Descriptors<'a>);

impl Iterator for Checked<'_> {
    type Item = Global;

    #[inline(always)]
    fn next(&mut self) -> Option<Global> {
        self.0.decode()
    }
}
