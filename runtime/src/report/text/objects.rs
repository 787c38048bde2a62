//! The causes of a fault, and the objects that they involve.

use super::line::say;
use super::output::{Colour, Output};
use super::report::Report;
use super::symbolizer::Variable;
use crate::base::settings::settings;
use crate::base::thread;
use crate::heap::Block;
use crate::report::diagnosis::{Cause, Causes, Evidence, Kind, Object, Owner};
use crate::trace;
use core::ops::Range;
use memtag_mte::{Address, GRANULE};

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
            if cause.kind == Kind::StackOverflow && cause.evidence != Evidence::Origin {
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
            Object::Global(granules) => self.global(address, granules),
            Object::Local(granules, owner) => {
                let is_it = |variable: &Range<Address>| *granules == (variable.start..variable.end.align_up(GRANULE));
                if !self.variables(address, owner, &is_it) {
                    self.out.located(address, granules);
                    say!(self.out, "a stack variable of up to {} bytes", granules.end - granules.start);
                    self.out.end_with(granules);
                }
                self.owner("The variable is", owner);
            }
            Object::DeadLocal(owner) if cause.kind == Kind::UseAfterScope => {
                if !self.variables(address, owner, &|variable| variable.contains(&address)) {
                    self.out.colour(Colour::Location);
                    say!(self.out, "{} belonged to a variable whose scope has ended\n", address);
                }
                self.owner("It is", owner);
            }
            Object::DeadLocal(owner) => {
                self.out.colour(Colour::Location);
                say!(self.out, "{} belonged to a variable of a function that has returned\n", address);
                self.owner("It is now", owner);
            }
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

    /// Says what `address`, which is in no heap block, does belong to.
    pub fn foreign(&mut self, address: Address) {
        if let Some(thread) = thread::owner_of(address) {
            self.out.colour(Colour::Location);
            say!(self.out, "{} is located in the stack of thread T{}\n\n", address, thread.number);
        } else if settings().host.module_at(address).is_some() && !self.named_global(address, address, "") {
            self.out.colour(Colour::Location);
            say!(self.out, "{} is located in a module", address);
            self.out.module_and_offset(address, true);
            self.out.text("\n\n");
        }
    }

    fn global(&mut self, address: Address, granules: &Range<Address>) {
        // The compiler pads the symbol as well, so the declared size is lost.
        if !self.named_global(address, granules.start, " (its size is rounded up to a multiple of 16)") {
            self.out.located(address, granules);
            say!(self.out, "a global variable of up to {} bytes", granules.end - granules.start);
            self.out.module_and_offset(granules.start, true);
            self.out.end_with(granules);
            self.out.text("\n");
        }
    }

    /// Relates `address` to the global at `inside`, if it has a symbol.
    fn named_global(&mut self, address: Address, inside: Address, remark: &str) -> bool {
        let (host, mut is_named) = (settings().host, false);
        host.symbol_at(inside, &mut |symbol| {
            let (bytes, source) = (symbol.start..symbol.start + symbol.size, self.symbolizer.data(symbol.start));
            self.out.located(address, &bytes);
            say!(self.out, "the {}-byte global variable '{}'", symbol.size, source.spell(symbol.name));
            self.out.end_with(&bytes);
            self.out.text("defined in ");
            if let Some(position) = source.position {
                say!(self.out, "{}, in ", position);
            }
            say!(self.out, "{}{}\n\n", host.module_at(inside).map_or(&[][..], |module| module.path), remark);
            is_named = true;
        });
        is_named
    }

    /// Relates `address` to each variable of the owner's frame that is `wanted`: several may share one place.
    fn variables(&mut self, address: Address, owner: &Owner, wanted: &dyn Fn(&Range<Address>) -> bool) -> bool {
        let Some(frame) = owner.frame.as_ref().filter(|_| !owner.is_uncertain) else { return false };
        let mut any = false;
        for Variable { name, position, offset, size } in self.symbolizer.frame(frame.pc) {
            let bytes = frame.base + offset..frame.base + offset + size;
            if wanted(&bytes) {
                self.out.text(if any { "or " } else { "" });
                self.out.located(address, &bytes);
                say!(self.out, "the {}-byte stack variable '{}'", size, name);
                self.out.end_with(&bytes);
                position.into_iter().for_each(|position| say!(self.out, "declared in {}\n", position));
                any = true;
            }
        }
        any
    }

    fn owner(&mut self, subject: &str, owner: &Owner) {
        self.out.colour(Colour::History);
        match owner.thread {
            Some(thread) => say!(self.out, "{} in the stack of thread T{}", subject, thread),
            None => say!(self.out, "{} in a stack that the program set up", subject),
        }
        if let Some(frame) = &owner.frame {
            self.out.text(if owner.is_uncertain { ", probably in this frame:\n" } else { ", in this frame:\n" });
            self.frame(frame.pc, &mut 0);
        } else {
            self.out.text(if owner.is_dead { ", below every live frame\n" } else { "\n" });
        }
        self.out.text("\n");
    }
}

impl Output {
    /// Starts a line with "`address` is located 3 bytes after ", or as the case may be.
    fn located(&mut self, address: Address, object: &Range<Address>) {
        let (distance, side) = if address < object.start {
            (object.start - address, "before")
        } else if address >= object.end {
            (address - object.end, "after")
        } else {
            (address - object.start, "inside of")
        };
        self.colour(Colour::Location);
        say!(self, "{} is located {} bytes {} ", address, distance, side);
    }

    fn end_with(&mut self, object: &Range<Address>) {
        say!(self, " [{},{})\n", object.start, object.end);
    }
}
