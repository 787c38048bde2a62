//! Reports of fatal faults that tags have nothing to say about: null and wild pointers, stack overflows, and so on.

use super::facts::Facts;
use super::text::{Report, say};
use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::base::settings::page_size;
use crate::base::thread;
use crate::trace::Frames;
use linux_raw_sys::general::{SIGBUS, SIGFPE, SIGILL, SIGSEGV};
use memtag_mte::{Address, Pointer};

/// How far from the stack pointer an access may be that a function makes to set its frame up.
const FRAME_SET_UP: usize = 64 << 10;

/// Whether the fault is on the way out of the stack's low end.
pub fn is_stack_overflow(memory: &Memory, info: &Info, context: &Context) -> bool {
    let (sp, fp, address) = (context.frame().sp.address(), context.frame().fp.address(), info.pointer.address());
    let is_missing = |address: Address| memory.read::<u8>(address).is_none();
    // A large frame takes the stack pointer out in one step, and may be touched anywhere.
    let end = if is_missing(sp) { fp.max(sp + FRAME_SET_UP) } else { sp };
    let start = if is_missing(sp - page_size()) { sp - FRAME_SET_UP } else { sp - page_size() };
    info.signal == SIGSEGV && (start..end).contains(&address) && is_missing(address)
}

pub fn report(memory: &Memory, info: &Info, context: &Context) {
    let is_overflow = is_stack_overflow(memory, info, context);
    let kind = match info.signal {
        _ if is_overflow => "stack-overflow",
        SIGBUS => "BUS",
        SIGFPE => "FPE",
        SIGILL => "ILL",
        _ => "SEGV",
    };
    let pc = Address::new(context.pc);
    // A signal that was sent has the sender where the address would be.
    let address = if info.code > 0 { info.pointer.address() } else { pc };
    let is_access = matches!(info.signal, SIGSEGV | SIGBUS) && !is_overflow;
    let is_wild_jump = is_access && address == Pointer::new(context.pc).address();
    let backtrace = if is_wild_jump { Frames::of_wild_jump(context) } else { Frames::of(context) }.backtrace();

    let (mut report, frame) = (Report::begin(), context.frame());
    say!(report.out, if is_overflow { "{} on address {}" } else { "{} on unknown address {}" }, kind, address);
    say!(
        report.out,
        " (pc {} bp {} sp {} T{})\n",
        pc,
        frame.fp.address(),
        frame.sp.address(),
        thread::current().number
    );
    let mut is_constant = false;
    if is_wild_jump {
        report.out.text("The signal is caused by a jump.\n");
        report.out.text(if address.get() < page_size() {
            "Hint: pc points to the zero page.\n"
        } else {
            "Hint: pc is at a non-executable region. Maybe a wild jump?\n"
        });
    } else if is_access {
        let is_write = Facts::gather(memory, info, context).access.is_write;
        let direction = is_write.map_or("UNKNOWN", |is_write| if is_write { "WRITE" } else { "READ" });
        say!(report.out, "The signal is caused by a {} memory access.\n", direction);
        is_constant = info.signal == SIGSEGV && memory.read::<u8>(address).is_some();
        if address.get() < page_size() {
            report.out.text("Hint: address points to the zero page.\n");
        } else if is_constant {
            report.out.text("Hint: address points to read-only memory.\n");
        }
    }
    report.backtrace(&backtrace);
    if is_constant {
        report.foreign(address);
    }
    report.summary(kind, &backtrace);
}
