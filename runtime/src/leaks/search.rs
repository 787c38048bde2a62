//! The search for leaks, from the program's `exit` to ours.

use super::graph::{Graph, State};
use super::roots::{self, Roots};
use super::{text, threads};
use crate::base::settings::{ignoring_tags, settings};
use crate::base::{libc, sys};
use crate::trace::{self, FrameRecords};
use core::arch::naked_asm;
use core::ffi::c_int;
use memtag_mte::{Address, Pointer};
use rustix::io;

/// AddressSanitizer's status for leaks, when nothing else is wrong.
const STATUS: u8 = 23;

/// With `leaks=1`, reports any leaks and then exits with status 23. To be called after the last destructor.
pub fn check() {
    if settings().leaks {
        save_registers_and_search();
    }
}

/// Puts the registers that functions must preserve on the stack, and calls [`search`] with the stack pointer.
#[unsafe(naked)]
extern "C" fn save_registers_and_search() {
    naked_asm!(
        "stp x29, x30, [sp, #-160]!",
        "mov x29, sp",
        "stp x19, x20, [sp, #16]; stp x21, x22, [sp, #32]; stp x23, x24, [sp, #48]",
        "stp x25, x26, [sp, #64]; stp x27, x28, [sp, #80]",
        "stp d8, d9, [sp, #96]; stp d10, d11, [sp, #112]; stp d12, d13, [sp, #128]; stp d14, d15, [sp, #144]",
        "mov x0, sp",
        "bl {search}",
        "ldp x29, x30, [sp], #160",
        "ret",
        search = sym search,
    )
}

extern "C" fn search(sp: Pointer) {
    let mut graph = match mark_reachable(record_above_main(sp).unwrap_or(sp)) {
        Ok(graph) => graph,
        Err(error) => return text::cannot_search(error),
    };
    // The other threads run again, but cannot get at the blocks that are still to be read.
    text::apply_suppressions(&mut graph);
    graph.classify_leaks();
    if graph.nodes.iter().any(|node| node.state != State::Reachable) {
        text::report(&graph);
        exit_after_flushing();
    }
}

fn mark_reachable(sp: Pointer) -> io::Result<Graph> {
    let static_tls_size = settings().host.static_tls_size();
    threads::while_stopped(|others| {
        let roots = Roots::list(sp, others, static_tls_size)?;
        let mut graph = Graph::of_heap()?;
        roots.for_each(&mut |root| graph.reach_from(root));
        for registers in others.iter().filter_map(threads::Other::context).flat_map(roots::registers) {
            graph.reach_from(registers);
        }
        Ok(graph)
    })
}

/// If `main` has returned, the frame record of `__libc_start_main`.
///
/// The frames of `exit` lie where those of `main` and its callees were, and their gaps still hold dead pointers.
fn record_above_main(innermost: Pointer) -> Option<Pointer> {
    /// More than the size of `__libc_start_main`.
    const LONGEST: usize = 1024;
    let module_of = |pc: Address| Some(settings().host.module_at(pc)?.bias);
    let start_main = settings().host.libc_function(c"__libc_start_main")?;
    let system = [module_of(start_main), module_of(Address::of(check as *const ()))];
    let mut records = FrameRecords::from(innermost);
    loop {
        let pc = trace::call_before(ignoring_tags(|| records.next())?);
        if pc - start_main < LONGEST {
            return records.upcoming();
        }
        if !system.contains(&module_of(pc)) {
            return None;
        }
    }
}

/// glibc's `exit`, called from one of its handlers, runs the rest and flushes the streams.
fn exit_after_flushing() -> ! {
    static EXIT: libc::Function = libc::Function::new(c"exit");
    // SAFETY: this is its signature.
    match unsafe { EXIT.get::<extern "C" fn(c_int) -> !>() } {
        Some(exit) => exit(STATUS.into()),
        None => sys::exit(STATUS),
    }
}
