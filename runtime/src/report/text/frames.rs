//! Backtraces, and the place to blame.

use super::line::{Value, say};
use super::output::Output;
use super::report::Report;
use super::symbolizer::{Source, bare_name, symbol_at};
use crate::base::settings::settings;
use crate::report::trap::BadCall;
use crate::trace::{Backtrace, is_in_runtime, is_in_system_library, routine_at};
use memtag_mte::Address;

/// How many frames may be passed over for being a system header's, before the search for the program's own gives up.
const MOST_HEADER_FRAMES: usize = 16;

impl Report {
    /// Writes one line for each function, inlined ones included, then an empty line.
    pub fn backtrace(&mut self, backtrace: &Backtrace) {
        self.backtrace_from(None, backtrace);
    }

    /// The same, after a line for the function that a wrapper has kept from being called.
    pub fn backtrace_from(&mut self, call: Option<&BadCall>, backtrace: &Backtrace) {
        let mut number = usize::from(call.is_some());
        if let Some(call) = call {
            say!(self.out, "    #0 {} in {}", call.function, call.plain_name());
            self.out.module_and_offset(call.function, true);
            self.out.text("\n");
        }
        for pc in backtrace.frames().filter(|&pc| !is_in_runtime(pc)) {
            if backtrace.is_outdated(pc) {
                say!(self.out, "    #{} {} (<unknown module>)\n", number, pc);
                number += 1;
            } else {
                self.frame(pc, 0, &mut number);
            }
        }
        self.out.text("\n");
    }

    /// Writes the lines for one frame, but for its `skipped` innermost inlined functions, counting from `number`.
    pub(super) fn frame(&mut self, pc: Address, skipped: usize, number: &mut usize) {
        let mut sources = self.symbolizer.code(pc).skip(skipped);
        let mut source = sources.next();
        loop {
            say!(self.out, "    #{} {}", *number, pc);
            self.out.function(pc, source);
            self.out.position(pc, source, true);
            self.out.text("\n");
            *number += 1;
            source = sources.next();
            if source.is_none() {
                return;
            }
        }
    }

    /// The innermost function that the program's author wrote: its frame, and how many functions are inlined in it.
    fn place(&mut self, backtrace: &Backtrace) -> (Address, usize) {
        let first = backtrace.place();
        for pc in backtrace.frames().skip_while(|&pc| pc != first).take(MOST_HEADER_FRAMES) {
            if is_in_system_library(pc) {
                break;
            }
            let mut sources = self.symbolizer.code(pc).peekable();
            let is_unknown = sources.peek().is_none();
            if let Some(depth) = sources.position(|source| !source.is_in_system_header()).or(is_unknown.then_some(0)) {
                return (pc, depth);
            }
        }
        (first, 0)
    }

    /// Writes the last line.
    pub fn summary(&mut self, kind: &str, backtrace: &Backtrace) {
        self.begin_summary();
        self.out.text(kind);
        self.end_summary(backtrace);
    }

    /// Ends the last line with the place of the bug.
    pub fn end_summary(&mut self, backtrace: &Backtrace) {
        let (pc, depth) = self.place(backtrace);
        let source = self.symbolizer.code(pc).nth(depth);
        self.out.position(pc, source, false);
        self.out.function(pc, source);
        self.out.text("\n");
    }

    /// Shows the narrowest item of `MEMTAG_OPTIONS` that would let this bug pass.
    pub fn suppression(&mut self, backtrace: &Backtrace) {
        const TEMPLATE: &str = "If this is intended, let it pass with MEMTAG_OPTIONS=suppress={}\n";
        let is_plain = |name: &&[u8]| name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_:.-+".contains(byte));
        let pc = backtrace.place();
        let Some(module) = settings().host.module_at(pc) else { return };
        let source = self.symbolizer.code(pc).find(|source| !source.is_in_system_header());
        if let Some(name) = source.and_then(Source::certain_name).map(bare_name).filter(is_plain) {
            return say!(self.out, TEMPLATE, name);
        }
        let mut is_named = false;
        symbol_at(pc, &mut |symbol| {
            say!(self.out, TEMPLATE, symbol.name);
            is_named = true;
        });
        if !is_named {
            say!(self.out, TEMPLATE, module.file_name());
        }
    }
}

impl Output {
    fn function(&mut self, pc: Address, source: Option<Source>) {
        let mut is_named = false;
        let mut name = |name: &[u8]| {
            say!(self, " in {}", source.map_or(name, |source| source.spell(name)));
            is_named = true;
        };
        match source {
            Some(Source { name: Some(known), position: Some(_) }) => name(known),
            _ => symbol_at(pc, &mut |symbol| name(symbol.name)),
        }
        if !is_named && let Some(routine) = routine_at(pc) {
            say!(self, " in {}", routine.to_bytes());
        }
    }

    fn position(&mut self, pc: Address, source: Option<Source>, with_build_id: bool) {
        match source.and_then(|source| source.position) {
            Some(position) => say!(self, " {}", position),
            None => self.module_and_offset(pc, with_build_id),
        }
    }

    /// Writes what it takes to look `address` up later, in a copy of its module that has debug information.
    pub(super) fn module_and_offset(&mut self, address: Address, with_build_id: bool) {
        let Some(module) = settings().host.module_at(address) else { return self.text(" (<unknown module>)") };
        say!(self, " ({}+0x{})", module.path, Value::Digits(address - module.bias, 1));
        if with_build_id && !module.build_id.is_empty() {
            self.text(" (BuildId: ");
            module.build_id.iter().for_each(|&byte| say!(self, "{}", Value::Digits(byte.into(), 2)));
            self.text(")");
        }
    }
}
