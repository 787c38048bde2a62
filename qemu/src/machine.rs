//! A real kernel under qemu-system-aarch64, with MTE, the host's files and no network.

use crate::{Kernel, Launch, Session, debian, host_command, protocol};
use anyhow::{Context, Error, Result, anyhow};
use nix::sys::{prctl, signal::SigSet, signal::Signal};
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read, Seek};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::{fs::PermissionsExt, net::UnixListener, net::UnixStream, process::CommandExt};
use std::process::{Command, ExitStatus};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// A guest that says nothing for this long has hung: its init speaks every second.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// What to boot.
#[derive(Clone, Copy, Debug)]
pub struct Hardware {
    /// The kernel, and with it the page size.
    pub kernel: Kernel,
    /// Have one CPU in place of two, and a clock on which a nanosecond is an instruction.
    pub count_instructions: bool,
}

/// A booted machine, which runs one program at a time until it is dropped.
pub struct Machine {
    port: UnixStream,
    /// What QEMU and the kernel have printed.
    console: File,
    /// The file server and QEMU are stopped when this is dropped.
    _power: [mpsc::Sender<()>; 2],
}

impl Machine {
    /// Boots a machine, fetching QEMU and the kernel if this is their first use.
    pub fn boot(hardware: Hardware) -> Result<Self> {
        let mut qemu = fetched_program("usr/bin/qemu-system-aarch64")?;
        let mut initramfs = tempfile::tempfile().context("cannot make a temporary file")?;
        let image = hardware.kernel.prepare(&mut initramfs)?;
        let console = tempfile::tempfile()?;
        let (port, guest_port) = UnixStream::pair()?;
        port.set_read_timeout(Some(PATIENCE))?;
        port.set_write_timeout(Some(PATIENCE))?;
        let (file_server, files) = file_server(&console)?;

        let cpus = if hardware.count_instructions { COUNTING_CPU } else { CPUS };
        qemu.args(cpus.split_whitespace()).args(BOARD.split_whitespace()).arg("-kernel").arg(image);
        qemu.arg("-initrd").arg(path_of(&initramfs)).args(["-append", KERNEL_ARGUMENTS]);
        qemu.stdin(OwnedFd::from(guest_port)).stdout(OwnedFd::from(files)).stderr(console.try_clone()?);

        let machine = Self { port, console, _power: [switch_on(file_server)?, switch_on(qemu)?] };
        protocol::receive(&machine.port).map_err(|error| machine.explain(&error))?;
        Ok(machine)
    }

    /// Runs a program to its end, and then stops whatever it left running. After an error the machine is of no use.
    pub fn run(&mut self, launch: &Launch, session: Session) -> Result<ExitStatus> {
        session.run(&self.port, launch).map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &io::Error) -> Error {
        let cause = match error.kind() {
            ErrorKind::WouldBlock => "the virtual machine does not answer".to_owned(),
            ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
                "the virtual machine stopped".to_owned()
            }
            _ => error.to_string(),
        };
        let (mut console, mut text) = (&self.console, Vec::new());
        if console.rewind().and_then(|()| console.read_to_end(&mut text)).is_err() || text.is_empty() {
            return anyhow!(cause);
        }
        anyhow!("{cause}; its console says:\n{}", String::from_utf8_lossy(&text).trim_end())
    }
}

/// A panic ends QEMU. The rest shortens the boot: init starts the second CPU, because the kernel is slow to patch its
/// own code with two, and a short-lived guest has no use for self-tests, tracing or hardening against its user.
const KERNEL_ARGUMENTS: &str = "console=ttyAMA0 quiet hostname=localhost panic=-1 oops=panic \
    maxcpus=1 arm64.nopauth nokaslr rodata=off mitigations=off swiotlb=noforce cryptomgr.notests lsm=capability audit=0 \
    initcall_blacklist=tracer_init_tracefs,ftrace_check_for_weak_functions,trace_eval_init,crypto_kdf108_init,\
    cubictcp_register,slab_sysfs_init";

/// Vectors are as long as under qemu-aarch64. The instructions of pointer authentication are there, for code that is
/// built for Armv8.3, but they are slow to emulate, so the kernel is told to leave them without effect.
const CPUS: &str = "-smp 2 -cpu max,pauth-impdef=on,sve-max-vq=4,sme=off";

/// With SVE, the count would depend on whether libc's string functions use it.
const COUNTING_CPU: &str = "-smp 1 -icount shift=0,sleep=off -cpu max,pauth=off,sve=off,sme=off";

/// The port to init is QEMU's descriptor 0, the file server's socket 1, and the console 2. The server maps the guest's
/// memory.
const BOARD: &str = "-M virt,mte=on,gic-version=3,memory-backend=ram \
    -m 4G -object memory-backend-memfd,id=ram,size=4G -no-reboot -nodefaults -no-user-config -nic none -display none \
    -global virtio-mmio.force-legacy=false \
    -chardev socket,id=port,fd=0 -device virtio-serial-device,max_ports=2 -device virtserialport,chardev=port \
    -chardev socket,id=files,fd=1 -device vhost-user-fs-device,chardev=files,tag=host \
    -chardev file,id=console,path=/dev/stderr,append=on -serial chardev:console";

/// A path by which a child can open one of this process's files.
fn path_of(file: &File) -> String {
    format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd())
}

/// The command that serves the host's files, and the only connection to it. QEMU's own 9p server would be simpler,
/// but it cannot resize a deleted file, nor let a user create a read-only one.
fn file_server(console: &File) -> Result<(Command, UnixStream)> {
    let folder = tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir()?;
    // A socket's path must be short, whatever TMPDIR is.
    let handle = File::open(&folder)?;
    let address = path_of(&handle) + "/socket";
    let listener = UnixListener::bind(&address)?;
    let mut server = fetched_program("usr/libexec/virtiofsd")?;
    server.args(["--fd=0", "--shared-dir=/", "--sandbox=none", "--cache=always"]);
    server.args(["--inode-file-handles=never", "--log-level=error"]);
    server.stdin(OwnedFd::from(listener)).stdout(console.try_clone()?).stderr(console.try_clone()?);
    Ok((server, UnixStream::connect(address)?))
}

/// A program of Debian 13's, run on its own libraries. QEMU before 10 faults falsely on `DC ZVA` with a tagged pointer.
fn fetched_program(path: &str) -> Result<Command> {
    let packages = ["qemu-system-arm", "virtiofsd"];
    let tree = debian::tree("qemu-system-aarch64", debian::DEBIAN_13, debian::host_architecture(), &packages)?;
    let libraries = tree.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH));
    let mut files = fs::read_dir(&libraries).with_context(|| libraries.display().to_string())?.flatten();
    let loader = files.find(|file| file.file_name().as_encoded_bytes().starts_with(b"ld-linux"));
    let mut command = host_command(loader.with_context(|| format!("{} has no ld.so", libraries.display()))?.path());
    command.arg("--library-path").arg(&libraries).arg(tree.join(path));
    command.env("QEMU_MODULE_DIR", libraries.join("qemu"));
    Ok(command)
}

/// Starts a process that lives until the result is dropped or this process ends, however that happens.
fn switch_on(mut command: Command) -> Result<mpsc::Sender<()>> {
    // Ctrl-C is for the program, so this one stays out of the terminal's process group.
    command.process_group(0);
    // SAFETY: the closure only makes system calls, which is safe after a fork.
    unsafe { command.pre_exec(|| Ok(prctl::set_pdeathsig(Signal::SIGKILL).and(SigSet::empty().thread_set_mask())?)) };
    let (power, switched_off) = mpsc::channel();
    let (report_start, started) = mpsc::channel();
    // The death signal follows the thread that forked, so that must be one which outlives the caller's.
    thread::spawn(move || {
        // Signals for this process are the caller's business.
        let child = SigSet::all().thread_block().map_err(io::Error::from).and_then(|()| command.spawn());
        // Closes this side's copy of its sockets, so that its end is seen.
        drop(command);
        match child {
            Err(error) => drop(report_start.send(Err(error))),
            Ok(mut child) => drop((report_start.send(Ok(())), switched_off.recv(), child.kill(), child.wait())),
        }
    });
    started.recv()?.context("cannot start the virtual machine")?;
    Ok(power)
}
