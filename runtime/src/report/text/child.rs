//! Runs the symbolizer without the program's noticing.
//!
//! A child that calls `execve` always ends with a `SIGCHLD`, and shows in the program's `wait`. So the symbolizer is
//! the child of a keeper, which never calls it and so can end without either.

use super::line::{Line, say};
use crate::base::settings::settings;
use crate::base::sys;
use crate::report::sandbox;
use core::ptr::{self, null_mut};
use linux_raw_sys::general::{__NR_clone, __NR_close_range, __NR_execve, __NR_rt_sigpending, __NR_rt_sigtimedwait};
use linux_raw_sys::general::{__NR_wait4, __WALL, SIG_SETMASK, SIGCHLD, SIGTERM};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::OwnedFd;
use rustix::fs::{Mode, OFlags};
use rustix::io::fcntl_dupfd_cloexec;
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};
use rustix::net::{AddressFamily, SendFlags, SocketFlags, SocketType, send, socketpair};
use rustix::process::{self, Pid, Signal};

/// How long an answer may take. The first has to read all of a module's debug information.
const PATIENCE: Timespec = Timespec { tv_sec: 10, tv_nsec: 0 };
/// Room for the variables of a function into which a great deal was inlined.
const LONGEST_ANSWER: usize = 1 << 20;
/// The numbers that Debian may append to the program's name.
const VERSIONS: core::ops::Range<usize> = 13..32;

/// A running symbolizer.
pub struct Child {
    socket: OwnedFd,
    keeper: Option<Pid>,
    /// Whether the end of the keeper raises a `SIGCHLD` that is ours to take.
    owes_signal: bool,
    buffer: &'static mut [u8; LONGEST_ANSWER],
    length: usize,
}

impl Child {
    /// Starts one, unless the user, `AT_SECURE` or a sandbox forbids it. Every signal is blocked.
    pub fn start() -> Option<Self> {
        let chosen = settings().variable(b"MEMTAG_SYMBOLIZER");
        if settings().secure || chosen.map_or_else(sandbox::may_forbid_children, <[u8]>::is_empty) {
            return None;
        }
        // Unlike a pipe, a socket can be written without the risk of SIGPIPE.
        let (ours, theirs) = socketpair(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None).ok()?;
        // The program may have closed a standard descriptor, whose number must stay free.
        let above_standard = |socket: OwnedFd| fcntl_dupfd_cloexec(socket, 3).ok();
        let (socket, theirs) = (above_standard(ours)?, above_standard(theirs)?);
        let protection = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel picks the place, which is ours until `drop`.
        let buffer =
            unsafe { &mut *mmap_anonymous(null_mut(), LONGEST_ANSWER, protection, MapFlags::PRIVATE).ok()?.cast() };
        let mut child = Self { socket, keeper: None, owes_signal: false, buffer, length: 0 };

        // qemu-aarch64 only makes children that end with SIGCHLD.
        let keeper = fork(0).or_else(|| {
            child.owes_signal = !is_pending(SIGCHLD);
            fork(SIGCHLD)
        })?;
        child.keeper = Some(Pid::from_raw(keeper).unwrap_or_else(|| keep(theirs, chosen)));
        Some(child)
    }

    /// Sends a line, and reads up to the empty line that ends the answer.
    pub fn ask(&mut self, question: &[u8]) -> Option<()> {
        send(&self.socket, question, SendFlags::NOSIGNAL | SendFlags::DONTWAIT).ok()?;
        self.length = 0;
        let deadline = now() + PATIENCE.tv_sec;
        while !self.buffer.get(..self.length)?.ends_with(b"\n\n") {
            let ready = poll(&mut [PollFd::new(&self.socket, PollFlags::IN)], Some(&PATIENCE));
            let room = self.buffer.get_mut(self.length..).filter(|_| ready == Ok(1) && now() <= deadline)?;
            self.length += rustix::io::read(&self.socket, room).ok().filter(|&length| length != 0)?;
        }
        Some(())
    }

    /// The last answer, without its empty line.
    pub fn answer(&self) -> &[u8] {
        self.buffer.get(..self.length.saturating_sub(1)).unwrap_or_default()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(keeper) = self.keeper {
            let _ = process::kill_process(keeper, Signal::TERM);
            reap(keeper);
            if self.owes_signal {
                take_signal(SIGCHLD, Some(&Timespec::default()));
            }
        }
        // SAFETY: `start` mapped it, and no answer outlives the child.
        let _ = unsafe { munmap(self.buffer.as_mut_ptr().cast(), LONGEST_ANSWER) };
    }
}

fn now() -> i64 {
    let mut time = Timespec::default();
    let arguments = [linux_raw_sys::general::CLOCK_MONOTONIC as usize, &raw mut time as usize];
    // SAFETY: it fills the structure in. rustix would bring a whole parser of the vDSO along.
    let _ = unsafe { sys::syscall(linux_raw_sys::general::__NR_clock_gettime, arguments) };
    time.tv_sec
}

/// Copies the process without running the program's fork handlers. Gives 0 in the copy.
fn fork(exit_signal: u32) -> Option<i32> {
    // SAFETY: the copy has memory of its own, takes no lock, and never returns to the program.
    unsafe { sys::syscall(__NR_clone, [exit_signal as usize]) }.ok().map(|pid| pid as i32)
}

fn reap(child: Pid) {
    // SAFETY: it is given nowhere to write.
    let _ = unsafe { sys::syscall(__NR_wait4, [child.as_raw_pid() as usize, 0, __WALL as usize]) };
}

fn is_pending(signal: u32) -> bool {
    let mut set = 0u64;
    // SAFETY: the set has eight bytes.
    let _ = unsafe { sys::syscall(__NR_rt_sigpending, [&raw mut set as usize, 8]) };
    set >> (signal - 1) & 1 != 0
}

fn take_signal(signal: u32, timeout: Option<&Timespec>) {
    let (set, timeout) = (1u64 << (signal - 1), timeout.map_or(ptr::null(), ptr::from_ref));
    // SAFETY: the set has eight bytes, and the timeout the kernel's layout.
    let wait = || unsafe { sys::syscall(__NR_rt_sigtimedwait, [&raw const set as usize, 0, timeout as usize, 8]) };
    while wait() == Err(rustix::io::Errno::INTR) {}
}

/// The keeper's life: it starts the symbolizer, and ends it and its children when told to or when the program dies.
fn keep(socket: OwnedFd, chosen: Option<&[u8]>) -> ! {
    let _ = process::set_parent_process_death_signal(Some(Signal::TERM));
    if let Some(symbolizer) = fork(SIGCHLD) {
        let symbolizer = Pid::from_raw(symbolizer).unwrap_or_else(|| become_symbolizer(&socket, chosen));
        drop(socket);
        take_signal(SIGTERM, None);
        let _ = process::kill_process(symbolizer, Signal::KILL);
        let _ = process::kill_process_group(symbolizer, Signal::KILL);
        reap(symbolizer);
    }
    sys::exit(0)
}

fn become_symbolizer(socket: &OwnedFd, chosen: Option<&[u8]>) -> ! {
    let _ = process::setpgid(None, None);
    let _ = process::set_parent_process_death_signal(Some(Signal::KILL));
    let _ = rustix::stdio::dup2_stdin(socket).and(rustix::stdio::dup2_stdout(socket));
    if let Ok(null) = rustix::fs::open(c"/dev/null", OFlags::WRONLY, Mode::empty()) {
        let _ = rustix::stdio::dup2_stderr(&*core::mem::ManuallyDrop::new(null));
    }
    // SAFETY: this process uses no other descriptor from here on.
    let _ = unsafe { sys::syscall(__NR_close_range, [3, u32::MAX as usize]) };
    sys::change_mask(SIG_SETMASK, 0);

    match chosen {
        Some(path) if path.contains(&b'/') => execute(&[path], None),
        Some(name) => search(name, None),
        None => VERSIONS.rev().map(Some).chain([None]).for_each(|version| search(b"llvm-symbolizer", version)),
    }
    sys::exit(127)
}

/// Tries each absolute folder of `PATH`.
fn search(name: &[u8], version: Option<usize>) {
    let folders = settings().variable(b"PATH").unwrap_or(b"/usr/bin").split(|&byte| byte == b':');
    folders.filter(|folder| folder.starts_with(b"/")).for_each(|folder| execute(&[folder, b"/", name], version));
}

/// Runs a program with `PATH` for its whole environment: the rest could change its answers, or send it online.
fn execute(parts: &[&[u8]], version: Option<usize>) {
    let mut path = Line::new();
    parts.iter().for_each(|part| path.push(part));
    version.into_iter().for_each(|version| say!(path, "-{}", version));
    let search_path = settings().environment.iter().find(|entry| entry.to_bytes().starts_with(b"PATH="));
    let environment = [search_path.map_or(ptr::null(), |entry| entry.as_ptr()), ptr::null()];
    let arguments = [path.bytes.as_ptr(), ptr::null()];
    if path.length < path.bytes.len() {
        // SAFETY: the rest of the line is zeros, and both lists end in a null.
        let _ = unsafe {
            sys::syscall(
                __NR_execve,
                [arguments[0] as usize, &raw const arguments as usize, &raw const environment as usize],
            )
        };
    }
}
