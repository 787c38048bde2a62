//! The way through `ptrace`. A seccomp filter stops each process at its `exec`, and at no other system call. If the
//! file is an AArch64 program, the tracer changes the path to that of `memtag-run`, and leaves it a note.
//! A CPU with MTE needs neither: see `native`.
//!
//! The tracer is nobody's child, and lives as long as any process that it traces. It keeps a temporary folder with the
//! stand-in, the link [`LAUNCHER`] to `memtag-run`, and the notes, each named by its process.

mod events;
#[cfg(target_arch = "aarch64")]
mod native;
mod target;
mod tracee;

use super::RedirectedExec;
use super::peer::Peer;
use crate::launch::Interpreters;
use crate::process;
use crate::setup::{self, Cpu, GLIBC_INTERPRETER, LOADER_NAME, Setup};
use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::libc::{self, sock_filter};
use nix::sys::{prctl, wait::waitpid};
use nix::unistd::{self, Pid};
use std::ffi::{CStr, OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fs, ptr};
use target::Target;
use tracee::Tracee;

const LAUNCHER: &str = "memtag-run-child";

/// An `exec` of this path, which cannot exist, is a word to the tracer.
const REQUEST_FOR_STAND_IN: &CStr = c"/dev/null/stand-in";

/// Has this process and all its descendants traced.
pub fn attach(setup: &Setup) -> Result<()> {
    let root = unistd::getpid();
    let (child, mut tracer) = Peer::fork(|peer| {
        let _ = process::fork(|| trace(setup, root, peer).is_err().into());
    })?;
    let _ = waitpid(child, None);
    // Yama lets only an ancestor attach, unless the tracee names another. Without Yama this fails, and need not work.
    // SAFETY: it takes just a number.
    unsafe { libc::prctl(libc::PR_SET_PTRACER, tracer.hear()? as libc::c_ulong) };
    tracer.tell(Ok(0));
    tracer.hear()?;
    if setup.cpu == Cpu::Native {
        return Ok(());
    }
    stop_at_each_exec().context("cannot install a seccomp filter")
}

/// The tracer's life.
fn trace(setup: &Setup, root: Pid, mut peer: Peer) -> Result<()> {
    unistd::setsid()?;
    peer.tell(Ok(unistd::getpid().as_raw()));
    peer.hear()?;
    let prepare = || {
        let folder = memtag_qemu::shared_temporary_folder()?;
        setup.write_stand_in(folder.path())?;
        let own_file = setup::own_file()?;
        std::os::unix::fs::symlink(&own_file, folder.path().join(LAUNCHER))?;
        Tracee(root).seize().context("cannot trace a process")?;
        Ok((folder, own_file))
    };
    let (folder, own_file) = match prepare() {
        Ok(prepared) => prepared,
        Err(error) => {
            peer.tell(Err(error));
            return Ok(());
        }
    };
    peer.tell(Ok(0));
    drop(peer);
    // Whoever reads the program's output must not wait for this process too.
    let descriptors = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let numbers: Vec<i32> = descriptors.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    for number in numbers {
        let _ = unistd::close(number);
    }
    let _ = unistd::chdir("/");
    events::serve(setup, &own_file, folder.path());
    Ok(())
}

fn stop_at_each_exec() -> nix::Result<()> {
    let statement = |code: u32, k| sock_filter { code: code as u16, jt: 0, jf: 0, k };
    let load = |offset: usize| statement(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset as u32);
    let skip = |k, jt, jf| sock_filter { jt, jf, ..statement(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, k) };
    let mut filter = [
        load(std::mem::offset_of!(libc::seccomp_data, arch)),
        skip(tracee::AUDIT_ARCH, 0, 4),
        load(std::mem::offset_of!(libc::seccomp_data, nr)),
        skip(libc::SYS_execve as u32, 1, 0),
        skip(libc::SYS_execveat as u32, 0, 1),
        statement(libc::BPF_RET, libc::SECCOMP_RET_TRACE),
        statement(libc::BPF_RET, libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // This is no sandbox, so it need not pay for the defences against speculation that some kernels give one.
    let (mode, flags) = (libc::SECCOMP_SET_MODE_FILTER, libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW);
    // SAFETY: the kernel only reads the program.
    let install = || Errno::result(unsafe { libc::syscall(libc::SYS_seccomp, mode, flags, &raw const program) });
    match install() {
        // Anyone but root must first give up gaining rights by `exec`.
        Err(Errno::EACCES) => prctl::set_no_new_privs().and_then(|()| install()).map(drop),
        result => result.map(drop),
    }
}

/// Whether the tracer gives the stand-in for this file, once it has been asked.
pub fn replaces(interpreter: &Path) -> bool {
    interpreter.ends_with(LOADER_NAME) || interpreter.file_name() == Path::new(GLIBC_INTERPRETER).file_name()
}

/// Asks that the next interpreter which this process opens, as the emulator that it will be, is the stand-in.
pub fn ask_for_stand_in() {
    // SAFETY: the path is a string, and the lists are empty.
    unsafe { libc::execve(REQUEST_FOR_STAND_IN.as_ptr(), [ptr::null()].as_ptr(), [ptr::null()].as_ptr()) };
}

pub fn redirected_exec(arguments: &[OsString]) -> Option<Result<RedirectedExec>> {
    // SAFETY: Linux always gives this string, which lies on the stack for good.
    let started_as = unsafe { CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as *const _) };
    let started_as = Path::new(OsStr::from_bytes(started_as.to_bytes()));
    let folder = started_as.parent().filter(|_| started_as.ends_with(LAUNCHER))?;
    let read = || {
        let note = folder.join(unistd::getpid().to_string());
        let Target { program, first_words } = Target::decode(&fs::read(&note).context("the tracer left no note")?);
        let replaced = usize::from(!first_words.is_empty());
        let arguments = first_words.into_iter().chain(arguments.iter().skip(replaced).cloned()).collect();
        let setup = Setup::read(&folder.join(LOADER_NAME))?;
        Ok(RedirectedExec { setup, program, arguments, interpreters: Interpreters::Traced })
    };
    Some(read())
}
