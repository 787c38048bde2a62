//! The command line.

use crate::children::Way;
use anyhow::{Result, anyhow};
use lexopt::prelude::{Long, Short, Value};
use memtag_qemu::Kernel;
use std::ffi::OsString;
use std::path::PathBuf;

pub fn help() -> String {
    let items: Vec<_> = memtag_options::ITEMS.split_inclusive(", ").collect();
    let lines: Vec<_> = items.chunks(7).map(|items| items.concat().trim_end().to_owned()).collect();
    include_str!("help.txt").replace("{ITEMS}", &lines.join("\n                    "))
}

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
    /// `None` takes the first way that works.
    pub children: Option<Way>,
    pub ignore_reports: bool,
}

impl Job {
    /// The program's `argv`.
    pub fn words(&self) -> Vec<OsString> {
        [&self.name].into_iter().chain(&self.arguments).cloned().collect()
    }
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
                Long("children") => job.children = Some(way(&parser.value()?)?),
                Long("ignore-reports") => job.ignore_reports = true,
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

fn way(name: &OsString) -> Result<Way, String> {
    let way = [Way::Namespace, Way::Ptrace, Way::Off].into_iter().find(|way| name == way.name());
    way.ok_or_else(|| format!("--children is namespace, ptrace or off, not '{}'", name.display()))
}
