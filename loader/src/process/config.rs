//! What the user asks for, through the environment and the command line.

use super::frame::Process;
use super::reporting::Reporting;
use super::{auxv, own, preset, tunables};
use crate::base::error::{Error, Result};
use crate::base::{log, text};
use alloc::vec::Vec;
use core::ffi::CStr;
use memtag_options::{Options, UnknownItem};
use memtag_runtime::sys;
use rustix::fs::{self, Mode, OFlags};

const HELP: &str = "Usage: ld-memtag.so [OPTION]... PROGRAM [ARG]...
Run PROGRAM with its globals, stack and heap tagged, in place of ld.so.

  --memtag LIST         override the program's marks and MEMTAG_OPTIONS:
                          sync, async, auto or off; heap=0|1, stack=0|1,
                          globals=0|1, exact=0|1, strict=0|1, leaks=0|1,
                          traces=0|1, recover=0|1,
                          allocator_may_return_null=0|1; suppress=PATTERN,
                          suppressions=FILE, log=PATH
  --list                list the libraries that PROGRAM needs, and exit
  --verify              exit 0 for a dynamic program, 2 for a library, else 1
  --library-path PATH   search PATH instead of LD_LIBRARY_PATH
  --preload LIST        load these libraries first, after LD_PRELOAD's
  --audit LIST          load these auditors, after LD_AUDIT's
  --argv0 NAME          set argv[0] to NAME
  --inhibit-cache       do not read /etc/ld.so.cache
  --inhibit-rpath LIST  ignore RPATH and RUNPATH in these objects
  --glibc-hwcaps-prepend LIST
                        search these subfolders of glibc-hwcaps first
  --help, --version     print this text or the version, and exit

Environment: MEMTAG_OPTIONS, LD_LIBRARY_PATH, LD_PRELOAD, LD_BIND_NOW,
LD_AUDIT, GLIBC_TUNABLES, LD_TRACE_LOADED_OBJECTS, LD_DEBUG (try LD_DEBUG=help).
";

/// Variables by which a user could steer a privileged program, its libc or its children.
const UNSAFE_PREFIXES: &[u8] = b"LD_ MEMTAG_ MALLOC_ GCONV_PATH= GETCONF_DIR= GLIBC_TUNABLES= HOSTALIASES= \
    LOCALDOMAIN= LOCPATH= NIS_PATH= NLSPATH= RESOLV_HOST_CONF= RES_OPTIONS= TMPDIR= TZDIR=";

/// What to do with the program.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Action {
    #[default]
    Run,
    /// `--list`: a missing library is an error.
    List,
    /// `LD_TRACE_LOADED_OBJECTS`, as `ldd` uses it: a missing library is listed as such.
    Trace,
    /// `--verify`: the exit status says what kind of file it is.
    Verify,
}

#[derive(Default)]
pub struct Config {
    pub action: Action,
    pub options: Options,
    pub reporting: Reporting,
    /// Whether a program without marks is checked, even if the options name no mode.
    pub check_all: bool,
    /// Our own file, where a copy of it has been put in the place of another interpreter.
    pub own_path: Option<&'static [u8]>,
    /// The program to map, when the loader was run as a command.
    pub program: Option<&'static CStr>,
    pub library_path: &'static [u8],
    pub preload: Vec<&'static [u8]>,
    pub auditors: Vec<&'static [u8]>,
    pub inhibit_rpath: Option<&'static [u8]>,
    pub inhibit_cache: bool,
    /// The subfolders of `glibc-hwcaps` to search, the best first.
    pub hwcaps: Vec<&'static [u8]>,
    pub bind_now: bool,
}

impl Config {
    /// Reads the configuration, and takes out of `process` what the program should not see.
    pub fn take(process: &mut Process) -> Result<Self> {
        let mut config = Self::default();
        if auxv::is_secure() {
            distrust(process);
        }
        for variable in preset::variables().chain(process.environment.iter().copied()) {
            config.read_variable(variable.to_bytes())?;
        }
        if own::is_command() {
            config.take_options(&mut process.arguments)?;
        }
        Ok(config)
    }

    fn read_variable(&mut self, variable: &'static [u8]) -> Result<()> {
        let mut parts = variable.splitn(2, |&byte| byte == b'=');
        let (Some(name), Some(value)) = (parts.next(), parts.next()) else { return Ok(()) };
        match name {
            b"MEMTAG_OPTIONS" => self.apply(name, value)?,
            b"MEMTAG_CHECK_ALL" => self.check_all = value == b"1",
            b"MEMTAG_LOADER" => self.own_path = Some(value),
            b"LD_LIBRARY_PATH" => self.library_path = value,
            b"LD_PRELOAD" => self.preload = text::words(value, b": ").collect(),
            b"LD_BIND_NOW" => self.bind_now = !value.is_empty(),
            b"LD_TRACE_LOADED_OBJECTS" => self.action = Action::Trace,
            b"GLIBC_TUNABLES" => tunables::record(value),
            b"MALLOC_CHECK_" => tunables::record_alias("glibc.malloc.check", value),
            b"LD_DEBUG" => log::enable(value),
            b"LD_AUDIT" => self.auditors = text::words(value, b":").collect(),
            b"LD_PROFILE" if !value.is_empty() => error!(name, "not supported").warn("; ignored"),
            _ => {}
        }
        Ok(())
    }

    /// Reads the loader's own options, and leaves the program's arguments.
    fn take_options(&mut self, arguments: &mut Vec<&'static CStr>) -> Result<()> {
        let mut rest = arguments.iter().copied().skip(1);
        let mut argv0 = None;
        let program = loop {
            let argument = rest.next().ok_or_else(|| usage(b"PROGRAM", "missing"))?;
            let option = argument.to_bytes();
            let mut value = || rest.next().ok_or_else(|| usage(option, "needs a value"));
            match option {
                b"--memtag" => self.apply(option, value()?.to_bytes())?,
                b"--list" => self.action = Action::List,
                b"--verify" => self.action = Action::Verify,
                b"--library-path" => self.library_path = value()?.to_bytes(),
                b"--preload" => self.preload.extend(text::words(value()?.to_bytes(), b": ")),
                b"--argv0" => argv0 = Some(value()?),
                b"--inhibit-cache" => self.inhibit_cache = true,
                b"--inhibit-rpath" => self.inhibit_rpath = Some(value()?.to_bytes()),
                b"--glibc-hwcaps-prepend" => self.hwcaps = text::words(value()?.to_bytes(), b":").collect(),
                // It chooses among the built-in subfolders, and AArch64 has none.
                b"--glibc-hwcaps-mask" => _ = value()?,
                b"--audit" => self.auditors.extend(text::words(value()?.to_bytes(), b":")),
                b"--help" => print_and_exit(HELP),
                b"--version" => print_and_exit(concat!("ld-memtag ", env!("CARGO_PKG_VERSION"), "\n")),
                b"--" => break value()?,
                [b'-', b'-', ..] => match option.strip_prefix(b"--memtag=") {
                    Some(list) => self.apply(b"--memtag", list)?,
                    None => return Err(usage(option, "unknown option")),
                },
                _ => break argument,
            }
        };
        // The program's name becomes the first argument.
        arguments.drain(..arguments.len() - rest.len() - 1);
        arguments[0] = argv0.unwrap_or(program);
        self.program = Some(program);
        Ok(())
    }

    fn apply(&mut self, source: &[u8], list: &'static [u8]) -> Result<()> {
        let explain =
            |UnknownItem(item)| error!(source, "unknown item '", item, "'; the items are ", memtag_options::ITEMS);
        self.options.apply(list).map_err(explain)?;
        memtag_options::texts(list).try_for_each(|(item, value)| self.reporting.apply(source, item, value))
    }
}

/// Keeps the user from steering a privileged program.
fn distrust(process: &mut Process) {
    let is_unsafe =
        |variable: &CStr| text::words(UNSAFE_PREFIXES, b" ").any(|prefix| variable.to_bytes().starts_with(prefix));
    process.environment.retain(|variable| !is_unsafe(variable));
    // Were one of descriptors 0 to 2 closed, the program's first file would take its place. So each is filled with one
    // that fails when used.
    loop {
        match fs::open(c"/dev/null", OFlags::PATH | OFlags::NOFOLLOW, Mode::empty()) {
            Ok(filler) if rustix::fd::AsRawFd::as_raw_fd(&filler) <= 2 => core::mem::forget(filler),
            Ok(_) => return,
            Err(_) if (0..=2).all(is_open) => return,
            Err(why) => error!("/dev/null", "cannot stand in for a closed standard descriptor: ", why).exit(),
        }
    }
}

fn is_open(descriptor: i32) -> bool {
    // SAFETY: asking about a closed descriptor merely fails.
    rustix::io::fcntl_getfd(unsafe { rustix::fd::BorrowedFd::borrow_raw(descriptor) }).is_ok()
}

fn usage(option: &[u8], problem: &str) -> Error {
    error!(option, problem, "; try ld-memtag.so --help")
}

fn print_and_exit(output: &str) -> ! {
    text::print(output.as_bytes());
    sys::exit(0)
}
