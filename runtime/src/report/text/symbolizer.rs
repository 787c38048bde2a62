//! Asks `llvm-symbolizer` for what only debug information knows. Without it, every answer is empty.

use super::child::Child;
use super::line::{Line, Value, say};
use crate::base::host::Symbol;
use crate::base::settings::settings;
use crate::report::sandbox;
use crate::trace::Frame;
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

    /// The name, unless it may be just that of the nearest symbol. One that has been demangled is trusted.
    pub fn certain_name(self) -> Option<&'a [u8]> {
        self.name.filter(|name| self.position.is_some() || name.contains(&b'('))
    }

    /// Whether it is an inline function of libc's or of the C++ library's.
    pub fn is_in_system_header(self) -> bool {
        let marks: [&[u8]; 3] = [b"/include/c++/", b"/include/bits/", b"-linux-gnu/bits/"];
        let has = |mark: &&[u8]| self.position.is_some_and(|path| path.windows(mark.len()).any(|part| part == *mark));
        marks.iter().any(has)
    }
}

/// A demangled name without its return type, template arguments and parameters: `ns::f` for `int ns::f<int>(char)`.
pub fn bare_name(name: &[u8]) -> &[u8] {
    let name = name.strip_prefix(b"(anonymous namespace)::").unwrap_or(name);
    let (mut start, mut end, mut depth) = (0, 0, 0usize);
    for (at, byte) in name.iter().enumerate() {
        match byte {
            b'(' if depth == 0 && end > start => break,
            b'<' => depth += 1,
            b'>' => depth = depth.saturating_sub(1),
            b' ' if depth == 0 => (start, end) = (at + 1, at + 1),
            _ if depth == 0 => end = at + 1,
            _ => {}
        }
    }
    name.get(start..end).filter(|bare| !bare.is_empty()).unwrap_or(name)
}

/// Calls `found` with the symbol that covers `address`, if there is one and its file may be opened.
pub fn symbol_at(address: Address, found: &mut dyn FnMut(Symbol)) {
    if !sandbox::is_confined() {
        settings().host.symbol_at(address, found);
    }
}

/// A variable in a frame.
#[derive(Clone, Copy)]
pub struct Variable<'a> {
    /// The function that declares it, which may be an inlined one.
    pub function: Option<&'a [u8]>,
    pub name: &'a [u8],
    pub position: Option<&'a [u8]>,
    /// From the frame's base, wrapping. It is unknown in a frame that is aligned at run time.
    pub offset: Option<usize>,
    pub size: usize,
}

/// A symbolizer, started on the first question and given up at its first failure.
#[derive(Default)]
pub struct Symbolizer {
    child: Option<Child>,
    has_started: bool,
}

/// The lines of an answer that are still to be read.
#[derive(Clone)]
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

    /// The variables of the frame's function whose size is known, and those of all that is inlined into it.
    pub fn frame(&mut self, frame: &Frame) -> impl Iterator<Item = Variable<'_>> + Clone {
        // At an instruction of an inlined function, the answer would cover that function alone.
        let mut first_few = (0..frame.function.end - frame.function.start).step_by(4).take(32);
        let own = first_few.find(|&offset| self.code(frame.function.start + offset).nth(1).is_none());
        let mut answer = self.ask("FRAME", own.map_or(frame.pc, |offset| frame.function.start + offset));
        core::iter::from_fn(move || {
            while !answer.0.is_empty() {
                let (function, name, position) = (answer.name(), answer.name(), answer.position());
                let numbers = [b' ', b' ', b'\n'].map(|separator| number(answer.until(separator)));
                if let (Some(name), [offset, Some(size), _tag_offset]) = (name, numbers) {
                    return Some(Variable { function, name, position, offset, size });
                }
            }
            None
        })
    }

    fn ask(&mut self, command: &str, address: Address) -> Answer<'_> {
        let mut line = Line::new();
        if sandbox::is_confined() || question(&mut line, command, address).is_none() {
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
