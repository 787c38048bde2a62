//! Asks `llvm-symbolizer` for what only debug information knows. Without it, every answer is empty.

use super::child::Child;
use super::line::{Line, Value, say};
use crate::base::settings::settings;
use memtag_mte::Address;
use rustix::fd::AsRawFd;

/// What the source calls a function or a global.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    /// Demangled.
    pub name: Option<&'a [u8]>,
    /// `file:line`, and perhaps `:column`.
    pub position: Option<&'a [u8]>,
}

impl<'a> Source<'a> {
    /// How to write the name of `symbol`, which was looked up at the same address.
    pub fn spell(self, symbol: &'a [u8]) -> &'a [u8] {
        // Without debug information the symbolizer may offer just the nearest symbol, so it is only used to demangle.
        let is_better = self.position.is_some() || matches!(symbol, [b'_', b'Z' | b'R', ..]);
        self.name.filter(|_| is_better).unwrap_or(symbol)
    }
}

/// A tagged variable in a frame.
pub struct Variable<'a> {
    pub name: &'a [u8],
    pub position: Option<&'a [u8]>,
    /// From the frame's base, wrapping.
    pub offset: usize,
    pub size: usize,
}

/// A symbolizer, started on the first question and given up at its first failure.
#[derive(Default)]
pub struct Symbolizer {
    child: Option<Child>,
    has_started: bool,
}

/// The lines of an answer that are still to be read.
struct Answer<'a>(&'a [u8]);

impl<'a> Answer<'a> {
    fn until(&mut self, separator: u8) -> &'a [u8] {
        let mut parts = self.0.splitn(2, |&byte| byte == separator);
        let first = parts.next().unwrap_or_default();
        self.0 = parts.next().unwrap_or_default();
        first
    }

    fn name(&mut self) -> Option<&'a [u8]> {
        Some(self.until(b'\n')).filter(|&name| !name.is_empty() && name != b"??")
    }

    /// The next line if it is a known position, without a column of 0.
    fn position(&mut self) -> Option<&'a [u8]> {
        let line = self.until(b'\n');
        let line = line.strip_suffix(b":0").unwrap_or(line);
        let last = line.rsplit(|&byte| byte == b':').next().filter(|last| last.len() < line.len())?;
        number(last).filter(|&number| number != 0 && !line.starts_with(b"??")).map(|_| line)
    }
}

fn number(text: &[u8]) -> Option<usize> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    let add =
        |sum: usize, digit: &u8| digit.is_ascii_digit().then(|| sum.wrapping_mul(10).wrapping_add((digit & 15).into()));
    let number = digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())?;
    Some(if digits.len() < text.len() { number.wrapping_neg() } else { number })
}

impl Symbolizer {
    /// The function at `pc`, after those that are inlined into it there.
    pub fn code(&mut self, pc: Address) -> impl Iterator<Item = Source<'_>> {
        let mut answer = self.ask("CODE", pc);
        core::iter::from_fn(move || {
            (!answer.0.is_empty()).then(|| Source { name: answer.name(), position: answer.position() })
        })
    }

    /// The global that starts at `address`.
    pub fn data(&mut self, address: Address) -> Source<'_> {
        let mut answer = self.ask("DATA", address);
        let (name, _start_and_size) = (answer.name(), answer.until(b'\n'));
        Source { name, position: answer.position() }
    }

    /// The tagged variables of the function at `pc` whose place is known.
    ///
    /// The answer also has each one's tag offset, but an optimising compiler changes those after recording them.
    pub fn frame(&mut self, pc: Address) -> impl Iterator<Item = Variable<'_>> {
        let mut answer = self.ask("FRAME", pc);
        core::iter::from_fn(move || {
            while !answer.0.is_empty() {
                let (_function, name, position) = (answer.name(), answer.name(), answer.position());
                let numbers = [b' ', b' ', b'\n'].map(|separator| number(answer.until(separator)));
                if let (Some(name), [Some(offset), Some(size), Some(_)]) = (name, numbers) {
                    return Some(Variable { name, position, offset, size });
                }
            }
            None
        })
    }

    fn ask(&mut self, command: &str, address: Address) -> Answer<'_> {
        let mut line = Line::new();
        if question(&mut line, command, address).is_none() {
            return Answer(&[]);
        }
        if !core::mem::replace(&mut self.has_started, true) {
            self.child = Child::start();
        }
        self.child.take_if(|child| child.ask(line.as_bytes()).is_none());
        Answer(self.child.as_ref().map_or(&[], Child::answer))
    }
}

fn question(line: &mut Line, command: &str, address: Address) -> Option<()> {
    let host = settings().host;
    let (module, file) = (host.module_at(address)?, host.open_module_at(address)?);
    // The kernel's name for the file holds in any folder, and outside the sysroot of an emulator.
    say!(line, "/proc/self/fd/{}\0", file.as_raw_fd() as usize);
    let mut buffer = [0; 2048];
    let link = core::ffi::CStr::from_bytes_until_nul(line.as_bytes()).ok()?;
    let length = rustix::fs::readlinkat_raw(rustix::fs::CWD, link, &mut buffer[..]).ok();
    let path = length.and_then(|length| buffer.get(..length)).unwrap_or(module.path);

    // The protocol has no escapes.
    let lacks = |character| !path.contains(&character);
    let quote = [b'"', b'\''].into_iter().find(|&quote| lacks(quote) && lacks(b'\n') && lacks(b'\r'))?;
    line.length = 0;
    for part in [command.as_bytes(), &[b' ', quote], path, &[quote]] {
        line.push(part);
    }
    say!(line, " 0x{}\n", Value::Digits(address - module.bias, 1));
    Some(())
}
