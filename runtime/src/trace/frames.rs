//! Walks the frames of an interrupted thread.
//!
//! Frame pointers alone would skip the caller of a leaf such as `memcpy`, and would not say where each frame ends.
//! So the unwind tables come first, and frame pointers bridge the code that has none.

use super::backtrace::Backtrace;
use super::cfi::{Entry, FRAME_POINTER, LINK_REGISTER, STACK_POINTER, Saved};
use super::records::without_signature;
use crate::base::context::Context;
use crate::base::memory::Memory;
use crate::base::settings::settings;
use core::ffi::CStr;
use core::mem::offset_of;
use core::ops::Range;
use memtag_mte::{Address, Pointer};

/// `mov x8, #__NR_rt_sigreturn` and `svc #0`, to which a signal handler returns.
const SIGRETURN: [u32; 2] = [0xd280_1168, 0xd400_0001];
/// The `siginfo_t` below the context in a signal frame.
const INFO_SIZE: usize = 128;
/// Ends the walk of a corrupt stack that leads in a circle.
const MOST_FRAMES: usize = 100_000;

/// One active function.
#[derive(Clone, Default)]
pub struct Frame {
    /// The instruction that it is at: the interrupted one, or a call.
    pub pc: Address,
    /// The function's code. Empty if it has no unwind table.
    pub function: Range<Address>,
    /// Its part of the stack. Empty if that is unknown.
    pub stack: Range<Address>,
    /// What debug information counts its variables' offsets from.
    pub base: Address,
}

/// The frames of a thread, innermost first.
pub struct Frames {
    memory: Memory,
    next: Option<Registers>,
    count: usize,
    /// Whether the next frame has run no instruction yet.
    is_before_entry: bool,
}

#[derive(Clone, Copy)]
struct Registers {
    pc: Address,
    /// Unknown after a frame with no unwind table.
    sp: Option<Address>,
    fp: Address,
    /// Known only in an interrupted function.
    link: Option<usize>,
}

impl Registers {
    fn interrupted(pc: usize, sp: usize, fp: usize, link: usize) -> Self {
        Self { pc: untagged(pc), sp: Some(untagged(sp)), fp: untagged(fp), link: Some(link) }
    }

    /// The function that `link` returns to, unless it marks the end.
    fn caller(link: usize, sp: Option<Address>, fp: Address) -> Option<Self> {
        (link != 0).then(|| Self { pc: without_signature(link) - 4, sp, fp, link: None })
    }
}

fn untagged(word: usize) -> Address {
    Pointer::new(word).address()
}

/// The code of the function at `pc`, by its unwind table.
fn function_at(pc: Address) -> Option<Range<Address>> {
    Some(entry(&Memory::default(), pc)?.function)
}

/// libc's routines that often fault and have no symbol, because it picks one of several versions at start-up.
const ROUTINES: [&CStr; 5] = [c"memcpy", c"memmove", c"memset", c"memchr", c"strlen"];

/// Which of those `pc` is in.
pub fn routine_at(pc: Address) -> Option<&'static CStr> {
    let function = function_at(pc)?;
    ROUTINES.into_iter().find(|name| settings().host.libc_function(name) == Some(function.start))
}

fn entry(memory: &Memory, pc: Address) -> Option<Entry<'_>> {
    Entry::find(memory, settings().host.module_at(pc)?.unwind_index?, pc)
}

impl Frames {
    /// Starts at the instruction that a signal interrupted.
    pub fn of(context: &Context) -> Self {
        let [.., fp, link, sp] = context.registers;
        Self {
            memory: Memory::default(),
            next: Some(Registers::interrupted(context.pc, sp, fp, link)),
            count: 0,
            is_before_entry: false,
        }
    }

    /// The same for a thread that has jumped to where there is no code. That was most likely a call.
    pub fn of_wild_jump(context: &Context) -> Self {
        Self { is_before_entry: true, ..Self::of(context) }
    }

    /// Starts at the function that the frame record at `record` returns to.
    pub fn above(record: Address) -> Self {
        let mut frames = Self { memory: Memory::default(), next: None, count: 0, is_before_entry: false };
        frames.next = frames.by_frame_record(record);
        frames
    }

    /// The innermost frames' instructions.
    pub fn backtrace(mut self) -> Backtrace {
        let mut backtrace = Backtrace::default();
        while self.next().is_some_and(|frame| backtrace.push(frame.pc)) {}
        backtrace
    }

    fn by_frame_record(&self, record: Address) -> Option<Registers> {
        let fp = untagged(self.memory.word(record)?);
        Registers::caller(self.memory.word(record + 8)?, None, fp).filter(|_| fp != record)
    }

    /// Fills `frame` in and finds the caller, which the outermost frame lacks. `None` if no table helps.
    fn by_table(&self, own: Registers, frame: &mut Frame) -> Option<Option<Registers>> {
        let entry = entry(&self.memory, own.pc)?;
        frame.function = entry.function.clone();
        let rules = entry.rules(own.pc)?;
        let base = match rules.register {
            FRAME_POINTER => own.fp,
            STACK_POINTER => own.sp?,
            _ => return None,
        };
        let top = base + rules.offset;
        (frame.base, frame.stack) = (base, own.sp.unwrap_or(base)..top);
        let restore = |saved, now: Option<usize>| match saved {
            Saved::Unchanged => now,
            Saved::At(offset) => self.memory.word(top + offset as usize),
            Saved::Lost => None,
        };
        let fp = untagged(restore(rules.saved[0], Some(own.fp.get())).unwrap_or(0));
        Some(restore(rules.saved[1], own.link).and_then(|link| Registers::caller(link, Some(top), fp)))
    }

    /// If `own` is the kernel's way back from a signal handler, the function that the signal interrupted.
    fn by_signal_frame(&self, own: Registers) -> Option<Registers> {
        if own.link.is_some() || [4, 8].map(|offset| self.memory.read(own.pc + offset)) != SIGRETURN.map(Some) {
            return None;
        }
        let registers = own.sp? + INFO_SIZE + offset_of!(Context, registers);
        let [fp, link, sp, pc] =
            [FRAME_POINTER, LINK_REGISTER, STACK_POINTER, 32].map(|number| self.memory.word(registers + 8 * number));
        Some(Registers::interrupted(pc?, sp?, fp?, link?))
    }
}

impl Iterator for Frames {
    type Item = Frame;

    fn next(&mut self) -> Option<Frame> {
        let own = self.next.filter(|_| self.count < MOST_FRAMES)?;
        let own = self.by_signal_frame(own).unwrap_or(own);
        // A smashed return address leads nowhere.
        self.memory.read::<u32>(own.pc).or((self.count == 0).then_some(0))?;
        let mut frame = Frame { pc: own.pc, ..Frame::default() };
        self.next = match own.link {
            // After a return to nowhere, the link register is no better than the program counter.
            Some(link) if core::mem::take(&mut self.is_before_entry) && untagged(link) != own.pc => {
                Registers::caller(link, own.sp, own.fp)
            }
            _ => self.by_table(own, &mut frame).unwrap_or_else(|| self.by_frame_record(own.fp)),
        };
        self.count += 1;
        Some(frame)
    }
}
