//! Where a report goes, a line at a time: to standard error or the file of `log=`, and as a copy for `memtag-run`.

use super::line::{Line, Value, say};
use crate::base::host::file_name;
use crate::base::settings::settings;
use crate::base::sys;
use crate::report::sandbox;
use core::ffi::CStr;
use rustix::fd::{AsFd, BorrowedFd, OwnedFd};
use rustix::fs::{Mode, OFlags};

/// The colours of AddressSanitizer's reports. Each is for a whole line.
#[derive(Clone, Copy)]
pub enum Colour {
    Error = 31,
    Location = 32,
    Access = 34,
    History = 35,
}

/// The places that a report goes to.
pub struct Output {
    line: Line,
    colour: Option<Colour>,
    has_colours: bool,
    /// What takes the place of standard error.
    log: Option<OwnedFd>,
    copy: Option<OwnedFd>,
}

// SAFETY: at worst the program has closed it, and writes fail.
const STANDARD_ERROR: BorrowedFd = unsafe { rustix::stdio::stderr() };

/// Opens for appending the file whose path is `before`, the process's id, and `after`.
fn append_to(before: &[&[u8]], after: &[&[u8]]) -> Option<OwnedFd> {
    let mut path = Line::new();
    before.iter().for_each(|part| path.push(part));
    say!(path, "{}", rustix::process::getpid().as_raw_pid() as usize);
    after.iter().for_each(|part| path.push(part));
    let flags =
        OFlags::WRONLY | OFlags::CREATE | OFlags::APPEND | OFlags::CLOEXEC | OFlags::NOFOLLOW | OFlags::NONBLOCK;
    let file =
        rustix::fs::open(CStr::from_bytes_until_nul(&path.bytes).ok()?, flags, Mode::from_raw_mode(0o644)).ok()?;
    // The program may have closed standard error, whose number must stay free.
    Some(rustix::io::fcntl_dupfd_cloexec(&file, 3).unwrap_or(file))
}

fn open_copy() -> Option<OwnedFd> {
    const LONGEST_NAME: usize = 200;
    let folder = settings().variable(b"MEMTAG_REPORTS").filter(|folder| !folder.is_empty() && !settings().secure)?;
    let name = file_name(settings().host.program_path());
    append_to(&[folder, b"/"], &[b".", name.get(..LONGEST_NAME).unwrap_or(name)])
}

impl Output {
    /// Opens the files, and finds out whether colours are wanted.
    pub fn open() -> Self {
        let is_confined = sandbox::is_confined();
        let log = settings().log.and_then(|path| append_to(&[path, b"."], &[]));
        let copy = if is_confined { None } else { open_copy() };
        let is_refused = settings().variable(b"NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = settings().variable(b"TERM") == Some(b"dumb");
        let is_plain = is_refused || is_dumb || is_confined || log.is_some();
        let has_colours = !is_plain && rustix::termios::isatty(STANDARD_ERROR);
        let mut output = Self { line: Line::new(), colour: None, has_colours, log, copy };
        if let (Some(path), None) = (settings().log, &output.log) {
            say!(output, "ld-memtag: cannot write to the log {}.PID, so the report follows here\n", path);
        }
        output
    }

    /// See [`say`]. A template that ends a line sends it.
    pub fn fill(&mut self, template: &str, values: &[Value]) {
        self.line.fill(template, values);
        if template.ends_with('\n') {
            self.send();
        }
    }

    fn send(&mut self) {
        /// Room for the escape sequences, and for the end of a line that was cut.
        const SPARE: usize = 16;
        self.line.length = (self.line.length - 1).min(self.line.bytes.len() - SPARE);
        let colour = self.colour.take().filter(|_| self.has_colours);
        if let Some(colour) = colour {
            let mut coloured = Line::new();
            say!(coloured, "\x1b[1;{}m", colour as usize);
            coloured.push(self.line.as_bytes());
            coloured.push(b"\x1b[0m\n");
            sys::write_all(STANDARD_ERROR, coloured.as_bytes());
        }
        self.line.push(b"\n");
        if colour.is_none() {
            sys::write_all(self.log.as_ref().map_or(STANDARD_ERROR, AsFd::as_fd), self.line.as_bytes());
        }
        if let Some(copy) = &self.copy {
            sys::write_all(copy.as_fd(), self.line.as_bytes());
        }
        self.line.length = 0;
    }

    /// Writes words of our own.
    pub fn text(&mut self, text: &str) {
        self.fill(text, &[]);
    }

    /// Colours this line, on a terminal.
    pub fn colour(&mut self, colour: Colour) {
        self.colour = Some(colour);
    }
}
