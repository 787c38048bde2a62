//! Backtraces, and the place in the summary.

use super::line::{Value, say};
use super::output::Output;
use super::report::Report;
use super::symbolizer::Source;
use crate::base::settings::settings;
use crate::trace::{Backtrace, routine_at};
use memtag_mte::Address;

impl Report {
    /// Writes one line for each function, inlined ones included, then an empty line.
    pub fn backtrace(&mut self, backtrace: &Backtrace) {
        let mut number = 0;
        for pc in backtrace.frames() {
            if backtrace.is_outdated(pc) {
                say!(self.out, "    #{} {} (<unknown module>)\n", number, pc);
                number += 1;
            } else {
                self.frame(pc, &mut number);
            }
        }
        self.out.text("\n");
    }

    /// Writes the lines for one frame, counting from `number`.
    pub(super) fn frame(&mut self, pc: Address, number: &mut usize) {
        let mut sources = self.symbolizer.code(pc);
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

    /// Ends the last line with the place of the bug.
    pub fn end_summary(&mut self, pc: Address) {
        let source = self.symbolizer.code(pc).next();
        self.out.position(pc, source, false);
        self.out.function(pc, source);
        self.out.text("\n");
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
            _ => settings().host.symbol_at(pc, &mut |symbol| name(symbol.name)),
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
