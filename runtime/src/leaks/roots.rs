//! The memory outside the heap that may hold pointers which are still in use.
//!
//! That is all private memory that could be written to: globals, stacks, thread-local data, the loader's own, and
//! whatever the program has mapped. Left out are the dead part of each stack, and the data of threads that have ended.

use super::scratch::Scratch;
use super::threads::Other;
use crate::base::context::{Context, Stack};
use crate::base::settings::settings;
use crate::base::thread;
use crate::heap;
use core::ffi::CStr;
use core::ops::Range;
use memtag_mte::{Address, Pointer};
use rustix::fs::{Mode, OFlags};
use rustix::io;

/// The roots, but for registers.
pub struct Roots {
    mappings: Scratch<Range<Address>>,
    /// Parts of the mappings that are no roots.
    dead: Scratch<Range<Address>>,
}

impl Roots {
    /// Lists them. The calling thread's stack is live from `sp` up. Memory that is mapped later is none of them.
    pub fn list(sp: Pointer, others: &[Other], static_tls_size: usize) -> io::Result<Self> {
        // With the main thread gone, the process's own list is empty. qemu-aarch64 emulates only that one.
        let path =
            if count_mappings(c"/proc/self/maps")? != 0 { c"/proc/self/maps" } else { c"/proc/thread-self/maps" };
        let mut mappings = Scratch::with_capacity(count_mappings(path)? + 2)?;
        for_each_line(path, &mut |line| {
            if let Some(mapping) = parse(line).filter(|mapping| !heap::owns(mapping.start)) {
                mappings.push(mapping);
            }
        })?;
        let mut roots = Self { dead: Scratch::with_capacity(2 + 2 * others.len())?, mappings };
        roots.dead.push(roots.mappings.range());
        roots.leave_out_below(sp, thread::current().stack);
        for other in others {
            match other.context() {
                Some(context) => roots.leave_out_below(context.frame().sp, other.thread.stack),
                None => roots.leave_out_ended(other.thread, static_tls_size),
            }
        }
        Ok(roots)
    }

    /// A thread that is on some other stack has left its own at an unknown depth.
    fn leave_out_below(&mut self, sp: Pointer, stack: Stack) {
        let mapping = self.mappings.iter().find(|mapping| mapping.contains(&sp.address()));
        if let Some(mapping) = mapping.filter(|_| stack.holds(sp)) {
            self.dead.push(mapping.start.max(stack.range().start)..sp.address());
        }
    }

    /// libc's descriptor lies between the stack and the thread-local data. It holds the argument of a thread that is
    /// yet to start, and the result of one that is yet to be joined.
    fn leave_out_ended(&mut self, thread: thread::Thread, static_tls_size: usize) {
        // The program's arguments and environment lie on the main thread's stack.
        if thread.number == 0 {
            return;
        }
        let (stack, pointer) = (thread.stack.range(), thread.pointer.address());
        let was_joined = settings().host.thread_id(thread.pointer) < 0;
        self.dead.push(stack.start..if was_joined { pointer } else { stack.end });
        self.dead.push(pointer..pointer + static_tls_size);
    }

    pub fn for_each(&self, visit: &mut dyn FnMut(Range<Address>)) {
        for mut rest in self.mappings.iter().cloned() {
            while !rest.is_empty() {
                let overlapping = self.dead.iter().filter(|dead| dead.start < rest.end && rest.start < dead.end);
                let next = overlapping.min_by_key(|dead| dead.start).cloned().unwrap_or(rest.end..rest.end);
                if rest.start < next.start {
                    visit(rest.start..next.start);
                }
                rest.start = next.end;
            }
        }
    }
}

/// Where a stopped thread's general and vector registers are.
pub fn registers(context: &Context) -> [Range<Address>; 2] {
    /// The first record after the general ones is a header of 16 bytes, and the 32 vector registers.
    const VECTOR_RECORD: usize = 16 + 32 * 16;
    let (general, records) = (Address::of(&context.registers), Address::of(&context.state) + 8);
    [general..general + size_of_val(&context.registers), records..records.align_up(16) + VECTOR_RECORD]
}

fn count_mappings(path: &CStr) -> io::Result<usize> {
    let mut count = 0;
    for_each_line(path, &mut |_| count += 1).map(|()| count)
}

/// Visits the start of each line of a file.
fn for_each_line(path: &CStr, visit: &mut dyn FnMut(&[u8])) -> io::Result<()> {
    let file = rustix::fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())?;
    let (mut buffer, mut line, mut length) = ([0; 1024], [0; 128], 0);
    while let count @ 1.. = io::retry_on_intr(|| io::read(&file, &mut buffer))? {
        for &byte in &buffer[..count] {
            if byte == b'\n' {
                visit(&line[..core::mem::take(&mut length)]);
            } else if let Some(place) = line.get_mut(length) {
                *place = byte;
                length += 1;
            }
        }
    }
    Ok(())
}

/// The range of a line such as `5500-7700 rw-p 0000 00:00 0 [stack]`, if it may hold roots.
fn parse(line: &[u8]) -> Option<Range<Address>> {
    let mut fields = line.split(|&byte| byte == b' ').filter(|field| !field.is_empty());
    let mut ends = fields.next()?.split(|&byte| byte == b'-').map(hexadecimal);
    let (access, is_anonymous, name) = (fields.next()?, fields.nth(2)? == b"0", fields.next().unwrap_or_default());
    let may_hold_roots = match access {
        [b'r', b'w', _, b'p'] => true,
        // The program may have protected it after writing to it.
        [b'r', _, _, b'p'] => is_anonymous && !name.starts_with(b"[v"),
        // This is how shared anonymous memory is named.
        [b'r', _, _, b's'] => name == b"/dev/zero",
        _ => false,
    };
    may_hold_roots.then_some(ends.next()??..ends.next()??)
}

fn hexadecimal(digits: &[u8]) -> Option<Address> {
    let number =
        digits.iter().try_fold(0, |number, &digit| Some(number << 4 | char::from(digit).to_digit(16)? as usize));
    number.map(Address::new)
}
