//! Reports of faults.

use super::access::Access;
use super::diagnosis::{self, Clues};
use super::recover;
use super::text::{Colour, Report, TagMap, say};
use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::base::thread;
use crate::heap;
use crate::trace::{Frames, routine_at};
use core::ffi::CStr;
use linux_raw_sys::general::{SEGV_ACCERR, SEGV_MAPERR, SEGV_MTEAERR, SEGV_MTESERR};
use memtag_mte::{Address, GRANULE, Pointer, Tag};

/// What became of a signal.
pub enum Outcome {
    /// It is no memory bug that we can explain.
    NotOurs,
    Reported,
    /// The program may carry on.
    Recovered,
}

/// Whether the thread may go on without a word, for which `context` is then ready. It takes no lock and little stack.
pub fn passes(info: &Info, context: &mut Context) -> bool {
    info.signal == linux_raw_sys::general::SIGSEGV && recover::finish_step(context)
}

/// A quick test, which needs little stack, of whether [`report`] could have anything to say.
pub fn may_be_bug(info: &Info, context: &Context) -> bool {
    match info.code as u32 {
        _ if info.signal != linux_raw_sys::general::SIGSEGV => false,
        SEGV_MTESERR | SEGV_MTEAERR => true,
        // The pages round a large block, and those of a freed one, are inaccessible rather than tagged.
        SEGV_MAPERR | SEGV_ACCERR if info.pointer.get() != context.pc => {
            info.pointer.tag() != Tag::ZERO || heap::blocks_near(info.pointer.address(), &mut |_| {})
        }
        _ => false,
    }
}

/// Reports the fault, if it is a memory bug, and prepares `context` to carry on under `recover=1`.
///
/// `_is_handled` says whether the program has a handler that will get the signal.
pub fn report(info: &Info, context: &mut Context, _is_handled: bool) -> Outcome {
    if !may_be_bug(info, context) {
        return Outcome::NotOurs;
    }
    if info.code as u32 == SEGV_MTEAERR {
        return report_asynchronous(context);
    }
    let (memory, pc, pointer) = (Memory::default(), Address::new(context.pc), info.pointer);
    let decode = |instruction| Access::decode(instruction, &context.registers, pointer);
    let access = memory.read(pc).map(decode).unwrap_or_default();
    let is_tag_fault = info.code as u32 == SEGV_MTESERR;
    let address = if is_tag_fault { first_mismatch(&memory, &access, pointer) } else { pointer.address() };
    let memory_tag = memory.tag(address);
    let backtrace = Frames::of(context).backtrace();

    let recovers = settings().recover && is_tag_fault;
    if !recovers || recover::is_new(backtrace.place()) {
        // Other threads go on changing tags, so all the evidence is gathered before any slow writing.
        let map = TagMap::around(&memory, address);
        let clues = Clues { context, memory: &memory, address, tag: pointer.tag(), origin: origin(context, &access) };
        let causes =
            if is_tag_fault { Some(diagnosis::of_tag_fault(&clues)) } else { diagnosis::of_page_fault(&clues) };
        let Some(causes) = causes else { return Outcome::NotOurs };

        let mut report = Report::begin();
        report.kinds(&causes);
        say!(report.out, " on address {} at pc {}\n", address, pc);
        describe_access(&mut report, &access, address.with_tag(pointer.tag()), memory_tag.filter(|_| is_tag_fault));
        report.backtrace(&backtrace);
        report.causes(&causes, address);
        report.tag_map(&map);
        report.begin_summary();
        report.kinds(&causes);
        report.end_summary(backtrace.place());
    }
    if recovers && recover::begin_step(context, &access, memory_tag.unwrap_or_default()) {
        return Outcome::Recovered;
    }
    Outcome::Reported
}

fn describe_access(report: &mut Report, access: &Access, pointer: Pointer, memory_tag: Option<Tag>) {
    report.out.colour(Colour::Access);
    report.out.text(access.is_write.map_or("ACCESS", |is_write| if is_write { "WRITE" } else { "READ" }));
    match access.size {
        Some(size) => say!(report.out, " of size {}", size),
        None => report.out.text(" of unknown size"),
    }
    say!(report.out, " at {} tags: {}/", access.start.unwrap_or(pointer).address(), pointer.tag());
    match memory_tag {
        Some(tag) => say!(report.out, "{} (ptr/mem)", tag),
        None => report.out.text("- (ptr/inaccessible page)"),
    }
    say!(report.out, " in thread T{}\n", thread::current().number);
}

/// The first byte of the access that lies in a granule with another tag.
fn first_mismatch(memory: &Memory, access: &Access, pointer: Pointer) -> Address {
    /// The most that one instruction moves: a cache line, or a register of SVE.
    const WIDEST: usize = 512;
    let start = access.start.unwrap_or(pointer).address();
    let granules = (0..WIDEST).step_by(GRANULE).map(|offset| start.max(start.align_down(GRANULE) + offset));
    let mut bytes = granules.take_while(|&byte| access.size.is_none_or(|size| byte - start < size));
    bytes.find(|&byte| memory.tag(byte) != Some(pointer.tag())).unwrap_or(pointer.address())
}

/// The pointer from which the faulty one was computed.
fn origin(context: &Context, access: &Access) -> Option<Pointer> {
    // These work from both ends of a buffer at once, but leave their arguments in x0 and x1.
    match routine_at(Address::new(context.pc)).map(CStr::to_bytes) {
        Some(b"memcpy" | b"memmove" | b"memset") => {
            Some(Pointer::new(context.registers[usize::from(!access.is_write?)]))
        }
        _ => access.base,
    }
}

fn report_asynchronous(context: &Context) -> Outcome {
    const KIND: &str = "tag-mismatch";
    if !settings().recover || recover::is_new(Address::default()) {
        let mut report = Report::begin();
        say!(report.out, "{} on an unknown address in thread T{}\n", KIND, thread::current().number);
        report.out.text(
            "The place of the bug is unknown: in async mode, a tag fault is noticed some time after the access.\n\
             To find it, run the program again with MEMTAG_OPTIONS=sync.\n\n\
             By the time it was noticed, the thread had got here:\n",
        );
        report.backtrace(&Frames::of(context).backtrace());
        report.begin_summary();
        say!(report.out, "{} at an unknown place (async mode)\n", KIND);
    }
    if settings().recover { Outcome::Recovered } else { Outcome::Reported }
}
