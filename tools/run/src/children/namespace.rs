//! The way through namespaces: the stand-in is mounted over the interpreters, and a private `binfmt_misc` hands AArch64
//! programs to `memtag-run`. Nothing outside the namespaces changes.

use super::RedirectedExec;
use super::peer::Peer;
use crate::launch::Interpreters;
use crate::setup::{self, Cpu, GLIBC_INTERPRETER, Setup};
use anyhow::{Context, Result, ensure};
use nix::libc;
use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::wait::waitpid;
use nix::unistd::{Pid, getegid, geteuid};
use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const BINFMT: &str = "/proc/sys/fs/binfmt_misc";
const NONE: Option<&str> = None;

/// Moves this process into the namespaces.
pub fn enter(setup: &Setup) -> Result<()> {
    let is_native = setup.cpu == Cpu::Native;
    ensure!(is_native || !cfg!(target_arch = "aarch64"), "binfmt_misc cannot tell the host's programs from others");
    // Root needs no user namespace just to mount, and keeps its rights without one.
    if is_native && unshare(CloneFlags::CLONE_NEWNS).is_ok() {
        return mount_stand_in(setup);
    }
    // A helper makes them, since there is no way back from namespaces that turn out to be of no use.
    let (helper, peer) = Peer::fork(|mut parent| {
        let flags = CloneFlags::CLONE_NEWUSER | CloneFlags::CLONE_NEWNS;
        let is_private = unshare(flags).context("cannot make a user namespace");
        let may_go_on = is_private.is_ok();
        parent.tell(is_private.map(|()| 0));
        if may_go_on && parent.hear().is_ok() {
            let registered = if is_native { Ok(()) } else { register() };
            parent.tell(registered.and_then(|()| mount_stand_in(setup)).map(|()| 0));
            let _ = parent.hear();
        }
    })?;
    let joined = join(helper, peer);
    let _ = waitpid(helper, None);
    joined
}

fn join(helper: Pid, mut peer: Peer) -> Result<()> {
    let (user, group) = (geteuid(), getegid());
    let folder = format!("/proc/{helper}");
    peer.hear()?;
    // Only a namespace's root can write to its binfmt_misc, so it must have one.
    let has_every_id = user.is_root() && map_every_id(&folder).is_ok();
    if !has_every_id {
        map_one_id(&folder, &format!("0 {user} 1"), &format!("0 {group} 1")).context("cannot map the user's id")?;
    }
    peer.tell(Ok(0));
    peer.hear()?;

    for (name, kind) in [("user", CloneFlags::CLONE_NEWUSER), ("mnt", CloneFlags::CLONE_NEWNS)] {
        setns(File::open(format!("{folder}/ns/{name}"))?, kind).context("cannot enter the namespaces")?;
    }
    std::env::set_current_dir(format!("{folder}/cwd")).context("cannot return to the working folder")?;
    if !has_every_id {
        // In one more namespace, which inherits the binfmt_misc, the user has their own id again.
        unshare(CloneFlags::CLONE_NEWUSER).context("cannot make a second user namespace")?;
        map_one_id("/proc/self", &format!("{user} 0 1"), &format!("{group} 0 1"))?;
    }
    Ok(())
}

/// Maps each id that exists here to itself, so that root can still use all files and become any user.
fn map_every_id(process: &str) -> Result<()> {
    for map in ["uid_map", "gid_map"] {
        let mut ranges = String::new();
        for line in fs::read_to_string(format!("/proc/self/{map}"))?.lines() {
            if let [first, _, count] = line.split_whitespace().collect::<Vec<_>>()[..] {
                ranges += &format!("{first} {first} {count}\n");
            }
        }
        fs::write(format!("{process}/{map}"), ranges)?;
    }
    Ok(())
}

fn map_one_id(process: &str, user: &str, group: &str) -> std::io::Result<()> {
    let files = [("setgroups", "deny"), ("uid_map", user), ("gid_map", group)];
    files.into_iter().try_for_each(|(name, text)| fs::write(format!("{process}/{name}"), text))
}

/// In a new user namespace this mount gives a `binfmt_misc` of its own, or fails. It never gives the host's.
fn register() -> Result<()> {
    mount(Some("binfmt_misc"), BINFMT, Some("binfmt_misc"), MsFlags::empty(), NONE)
        .context("cannot mount a private binfmt_misc, which takes Linux 6.7")?;
    // A 64-bit, little-endian ELF file of type ET_EXEC or ET_DYN, for EM_AARCH64.
    let magic = r"\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\xb7\x00";
    let mask = r"\xff\xff\xff\xff\xff\xff\xff\x00\x00\x00\x00\x00\x00\x00\x00\x00\xfe\xff\xff\xff";
    let own_file = setup::own_file()?;
    // P preserves argv[0], and F opens our file now. The first byte chooses the separator, and a path may hold colons.
    let fields = [b"", b"ld-memtag".as_slice(), b"M", b"", magic.as_bytes(), mask.as_bytes()];
    let rule = [&fields[..], &[own_file.as_os_str().as_bytes(), b"PF"]].concat().join(&1);
    fs::write(Path::new(BINFMT).join("register"), rule).context("cannot register with the private binfmt_misc")
}

/// The stand-in lies in a file system that only these mounts keep alive, so nobody has to clean up.
fn mount_stand_in(setup: &Setup) -> Result<()> {
    mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_SLAVE, NONE).context("cannot mount")?;
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    mount(Some("ld-memtag"), folder.path(), Some("tmpfs"), MsFlags::empty(), NONE).context("cannot mount a tmpfs")?;
    let mounted = setup.write_stand_in(folder.path()).and_then(|stand_in| {
        for file in [&setup.loader, &setup.resolve(GLIBC_INTERPRETER.as_ref())].into_iter().filter(|file| file.exists())
        {
            mount(Some(&stand_in), file, NONE, MsFlags::MS_BIND, NONE)
                .with_context(|| format!("cannot mount over {}", file.display()))?;
        }
        Ok(())
    });
    umount2(folder.path(), MntFlags::MNT_DETACH)?;
    mounted
}

/// `binfmt_misc` puts our name and the program's path before its arguments, and says so in `AT_FLAGS`.
pub fn redirected_exec(arguments: &[OsString]) -> Option<Result<RedirectedExec>> {
    const AT_FLAGS_PRESERVE_ARGV0: u64 = 1;
    // SAFETY: any key may be asked for.
    let is_redirected = unsafe { libc::getauxval(libc::AT_FLAGS) } & AT_FLAGS_PRESERVE_ARGV0 != 0;
    let (true, [_, program, arguments @ ..]) = (is_redirected, arguments) else { return None };
    let setup = setup::loader().and_then(|stand_in| Setup::read(&stand_in));
    Some(setup.map(|setup| RedirectedExec {
        setup,
        program: program.into(),
        arguments: arguments.into(),
        interpreters: Interpreters::Mounted,
    }))
}
