//! The causes of a fault, and the objects that they involve.

use super::line::say;
use super::located::rounding;
use super::output::Colour;
use super::report::Report;
use super::symbolizer::symbol_at;
use crate::base::settings::settings;
use crate::base::thread;
use crate::heap::Block;
use crate::report::diagnosis::{Cause, Causes, Evidence, Kind, Object, live_block_at};
use crate::trace;
use core::ops::Range;
use memtag_mte::Address;

impl Report {
    /// Writes each possible kind once.
    pub fn kinds(&mut self, causes: &Causes) {
        let mut written = 0;
        for Cause { kind, .. } in causes.iter() {
            if written & 1 << *kind as u32 == 0 {
                say!(self.out, if written == 0 { "{}" } else { " or {}" }, kind.name());
            }
            written |= 1 << *kind as u32;
        }
    }

    /// States the cause of a fault at `address`, or lists those that it may have.
    pub fn causes(&mut self, causes: &Causes, address: Address) {
        if let Some(cause) = causes.settled() {
            self.cause(cause, address);
            if matches!(cause.object, Object::Local(..)) && cause.evidence == Evidence::Nearest {
                self.out.text(
                    "A pointer left from a frame that has returned can have this variable's tag too, by chance.\n\n",
                );
            }
            return;
        }
        self.out.text("The evidence does not settle the cause. Likeliest first, it may be:\n\n");
        for (index, cause) in causes.iter().enumerate() {
            self.out.colour(Colour::Error);
            say!(self.out, "Possible cause {}: {}\n", index + 1, cause.kind.name());
            self.cause(cause, address);
        }
    }

    fn cause(&mut self, cause: &Cause, address: Address) {
        match &cause.object {
            Object::Block(block) => self.block(address, block),
            Object::Global(bytes) => self.global(address, bytes),
            Object::Local(bytes, owner) => self.local(address, bytes, owner, cause.kind == Kind::DynamicStackOverflow),
            Object::EndedLocal(start, owner) => self.ended_local(address, *start, owner),
            Object::DeadLocal(owner) if cause.kind == Kind::UseAfterScope => self.ended_local(address, address, owner),
            Object::DeadLocal(owner) => self.returned_local(address, owner),
            Object::Unknown(what) => say!(self.out, "{}\n\n", *what),
        }
    }

    /// Says where `address` lies in relation to `block`, and what is known of the block's life.
    pub fn block(&mut self, address: Address, block: &Block) {
        let bytes = block.start.address()..block.start.address() + block.size;
        self.out.located(address, &bytes);
        say!(self.out, if block.live { "a {}-byte heap block" } else { "a freed {}-byte heap block" }, block.size);
        self.out.end_with(&bytes);
        if !settings().traces {
            return self.out.text("To see where it was allocated and freed, run with MEMTAG_OPTIONS=traces=1.\n\n");
        }
        if !block.live {
            self.history("freed", block.freed_by);
        }
        self.history(if block.live { "allocated" } else { "previously allocated" }, block.allocated_by);
    }

    fn history(&mut self, event: &str, id: u32) {
        self.out.colour(Colour::History);
        let Some((thread, backtrace)) = trace::recall(id) else {
            return say!(self.out, "{} at a place that was not recorded\n\n", event);
        };
        say!(self.out, "{} by thread T{} here:\n", event, thread);
        self.backtrace(&backtrace);
    }

    /// Says what `address` belongs to.
    pub fn whatever_holds(&mut self, address: Address) {
        match live_block_at(address) {
            Some(block) => self.block(address, &block),
            None => self.foreign(address),
        }
    }

    /// Says what `address`, which is in no heap block, does belong to.
    pub fn foreign(&mut self, address: Address) {
        let mut tagged = None;
        settings().host.tagged_globals_near(address, &mut |bytes| {
            tagged = tagged.take().or(Some(bytes).filter(|bytes| bytes.contains(&address)));
        });
        if let Some(thread) = thread::owner_of(address) {
            self.out.colour(Colour::Location);
            say!(self.out, "{} is located in the stack of thread T{}\n\n", address, thread.number);
        } else if let Some(bytes) = tagged {
            self.global(address, &bytes);
        } else if settings().host.module_at(address).is_some() && !self.named_global(address, None) {
            self.out.colour(Colour::Location);
            say!(self.out, "{} is located in a module", address);
            self.out.module_and_offset(address, true);
            self.out.text("\n\n");
        }
    }

    fn global(&mut self, address: Address, bytes: &Range<Address>) {
        if !self.named_global(address, Some(bytes)) {
            self.out.located(address, bytes);
            say!(self.out, "a {}-byte global variable", bytes.end - bytes.start);
            self.out.end_with(bytes);
            self.out.text("defined in");
            self.out.module_and_offset(bytes.start, true);
            say!(self.out, "{}\n\n", rounding(bytes, bytes.start));
        }
    }

    /// Relates `address` to the tagged global with these bytes, or else to the global that holds it, if it has a symbol.
    fn named_global(&mut self, address: Address, tagged: Option<&Range<Address>>) -> bool {
        let (inside, mut is_named) = (tagged.map_or(address, |bytes| bytes.start), false);
        symbol_at(inside, &mut |symbol| {
            // The symbol of a tagged global covers its padding too.
            let bytes = tagged.cloned().unwrap_or(symbol.start..symbol.start + symbol.size);
            let source = self.symbolizer.data(symbol.start);
            self.out.located(address, &bytes);
            let is_literal = symbol.name.strip_prefix(b".L").unwrap_or(symbol.name).starts_with(b".str");
            let template = if is_literal { "a {}-byte string literal" } else { "the {}-byte global variable '{}'" };
            say!(self.out, template, bytes.end - bytes.start, source.spell(symbol.name));
            self.out.end_with(&bytes);
            self.out.text("defined in ");
            if let Some(position) = source.position {
                say!(self.out, "{}, in ", position);
            }
            let path = settings().host.module_at(inside).map_or(&[][..], |module| module.path);
            say!(self.out, "{}{}\n\n", path, tagged.map_or("", |bytes| rounding(bytes, inside)));
            is_named = true;
        });
        is_named
    }
}
