//! Variables on a stack, and the frames that they are in.

use super::line::{Line, say};
use super::located::rounding;
use super::output::Colour;
use super::report::Report;
use super::symbolizer::{Variable, bare_name};
use crate::report::diagnosis::Owner;
use core::ops::Range;
use memtag_mte::{Address, GRANULE};

/// The name of the function that declares a variable, kept while the symbolizer answers another question.
type Function = Line;

impl Report {
    /// Relates `address` to the live variable with these `bytes`.
    pub(super) fn local(&mut self, address: Address, bytes: &Range<Address>, owner: &Owner, is_dynamic: bool) {
        let (size, mut function) = (bytes.end - bytes.start, Function::new());
        // Unless the pointer carries padding, only the granules are known.
        let has_size = |declared: usize| declared == size || declared.next_multiple_of(GRANULE) == size;
        let is_it = |start: Option<Address>, size| start.is_none_or(|start| start == bytes.start) && has_size(size);
        if is_dynamic || !self.variables(address, Some(bytes.start), owner, &is_it, &mut function) {
            let what = if is_dynamic { "variable-length array or block from alloca" } else { "variable" };
            self.out.located(address, bytes);
            let maker = owner.frame.as_ref().map_or(Address::default(), |frame| frame.pc);
            say!(self.out, "a {}-byte {}{}", size, what, rounding(bytes, maker));
            self.out.end_with(bytes);
        }
        self.owner("The variable is", owner, &function);
    }

    /// Relates `address` to the variable that held `inside` until its scope ended.
    pub(super) fn ended_local(&mut self, address: Address, inside: Address, owner: &Owner) {
        let mut function = Function::new();
        let is_it = |start: Option<Address>, size| start.is_some_and(|start| (start..start + size).contains(&inside));
        if !self.variables(address, None, owner, &is_it, &mut function) {
            self.out.colour(Colour::Location);
            say!(self.out, "{} belonged to a variable whose scope has ended\n", address);
        }
        self.owner("It is", owner, &function);
    }

    /// Says whose `address` is, now that the function with the variable there has returned.
    pub(super) fn returned_local(&mut self, address: Address, owner: &Owner) {
        self.out.colour(Colour::Location);
        say!(self.out, "{} belonged to a variable of a function that has returned\n", address);
        self.owner("It is now", owner, &Function::new());
    }

    /// Relates `address` to each variable of the owner's frame that is `wanted` for its start and size: several may
    /// share one place. If there is none, it may be the only one of unknown place that could lie at `start`.
    fn variables(
        &mut self,
        address: Address,
        start: Option<Address>,
        owner: &Owner,
        wanted: &dyn Fn(Option<Address>, usize) -> bool,
        function: &mut Function,
    ) -> bool {
        let Some(frame) = &owner.frame else { return false };
        let start_of = |variable: &Variable| variable.offset.map(|offset| frame.base + offset);
        let candidates = self.symbolizer.frame(frame).filter(|variable| wanted(start_of(variable), variable.size));
        let is_guess = candidates.clone().all(|variable| variable.offset.is_none());
        if is_guess && (candidates.clone().count() != 1 || owner.is_uncertain) {
            return false;
        }
        for (index, variable) in candidates.filter(|variable| variable.offset.is_none() == is_guess).enumerate() {
            let start = start_of(&variable).or(start).unwrap_or_default();
            let bytes = start..start + variable.size;
            self.out.text(if index == 0 { "" } else { "or " });
            self.out.located(address, &bytes);
            say!(self.out, "the {}-byte variable '{}'", variable.size, variable.name);
            self.out.end_with(&bytes);
            if let (Some(position), Some(name)) = (variable.position, variable.function) {
                say!(self.out, "declared in {}, in {}\n", position, name);
                function.length = 0;
                function.push(name);
            }
        }
        true
    }

    fn owner(&mut self, subject: &str, owner: &Owner, function: &Function) {
        self.out.colour(Colour::History);
        match owner.thread {
            Some(thread) => say!(self.out, "{} in the stack of thread T{}", subject, thread),
            None => say!(self.out, "{} in a stack that the program set up", subject),
        }
        if let Some(frame) = &owner.frame {
            let is_certain = !owner.is_uncertain || function.length != 0;
            self.out.text(if is_certain { ", in this frame:\n" } else { ", probably in this frame:\n" });
            // What is inlined into the variable's own function is no part of its frame.
            let is_own = |name: &[u8]| {
                bare_name(name).rsplit(|&byte| byte == b':').next() == Some(bare_name(function.as_bytes()))
            };
            let inlined = self.symbolizer.code(frame.pc).position(|source| source.name.is_some_and(is_own));
            self.frame(frame.pc, inlined.unwrap_or(0), &mut 0);
        } else {
            self.out.text(if owner.is_dead { ", below every live frame\n" } else { "\n" });
        }
        self.out.text("\n");
    }
}
