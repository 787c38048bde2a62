//! The command line.

use anyhow::{Result, anyhow};
use lexopt::prelude::{Long, Short, Value};
use memtag_qemu::Kernel;
use std::ffi::OsString;
use std::path::PathBuf;

pub const HELP: &str = "\
Usage: memtag-run [OPTION]... PROGRAM [ARG]...
Runs an AArch64 program under ld-memtag: natively on a CPU with MTE, otherwise under qemu-aarch64.

  --memtag LIST  options for the loader, comma-separated; may be repeated:
                 sync, async, auto, off, heap=0|1, stack=0|1, globals=0|1, traces=0|1, recover=0|1
  --sysroot DIR  where AArch64's libraries are (default: those that memtag-cc links against)
  --vm[=4k|16k]  run on a real Linux kernel in a virtual machine, with pages of this size (default: 4k)
  -h, --help     print this help
  -V, --version  print the version

A program built without tagging gets a tagged heap in sync mode; a tagged one keeps its own mode. Traces are on.
MEMTAG_OPTIONS overrides those defaults, and --memtag overrides both.

Environment:
  MEMTAG_SYMBOLIZER     the llvm-symbolizer for reports (default: the newest on PATH; empty: none)
  MEMTAG_CACHE          where QEMU and kernels are kept after first use (default: ~/.cache/ld-memtag)
  MEMTAG_DEBIAN_MIRROR  where they come from (default: the mirror that apt uses)

The exit status is the program's, or 127 if it could not be run.
";

/// What the user wants.
pub enum Request {
    Help,
    Version,
    Run(Job),
}

/// A program to run, and how.
#[derive(Default)]
pub struct Job {
    /// The program's name as the user gave it.
    pub name: OsString,
    pub arguments: Vec<OsString>,
    /// The value of each `--memtag`.
    pub option_lists: Vec<OsString>,
    pub sysroot: Option<PathBuf>,
    pub vm: Option<Kernel>,
}

impl Request {
    pub fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Self> {
        Self::read(lexopt::Parser::from_iter(arguments)).map_err(|error| anyhow!("{error}; try memtag-run --help"))
    }

    fn read(mut parser: lexopt::Parser) -> Result<Self, lexopt::Error> {
        let mut job = Job::default();
        loop {
            match parser.next()?.ok_or("no program to run")? {
                Short('h') | Long("help") => return Ok(Self::Help),
                Short('V') | Long("version") => return Ok(Self::Version),
                Long("memtag") => job.option_lists.push(parser.value()?),
                Long("sysroot") => job.sysroot = Some(parser.value()?.into()),
                Long("vm") => job.vm = Some(kernel(parser.optional_value())?),
                Value(name) => return Ok(Self::Run(Job { name, arguments: parser.raw_args()?.collect(), ..job })),
                other => return Err(other.unexpected()),
            }
        }
    }
}

fn kernel(page_size: Option<OsString>) -> Result<Kernel, String> {
    match page_size {
        None => Ok(Kernel::Pages4K),
        Some(size) if size.eq_ignore_ascii_case("4k") => Ok(Kernel::Pages4K),
        Some(size) if size.eq_ignore_ascii_case("16k") => Ok(Kernel::Pages16K),
        Some(size) => Err(format!("--vm has pages of 4k or 16k, not '{}'", size.display())),
    }
}
