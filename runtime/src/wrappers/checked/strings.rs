//! What the functions on memory and strings touch.
//!
//! A limit may lie beyond the object, as long as the function stops before it gets there. So each of these finds out
//! where it stops.

use super::bounds::has_bounds;
use super::call::Call;
use super::peek;
use memtag_mte::Pointer;

/// The limit of a function that has none.
pub const ANY: usize = usize::MAX;

impl Call {
    /// The character at `index`, unless loading it faults.
    pub fn character(&self, text: Pointer, index: usize) -> Option<u32> {
        if self.unit == 1 { peek::byte(text + index) } else { peek::int(text + index * self.unit) }
    }

    /// How many characters of `text`, up to `limit`, come before one that cannot be loaded or that `goes_on` refuses.
    fn count(&self, text: Pointer, limit: usize, goes_on: &mut dyn FnMut(usize, u32) -> bool) -> usize {
        (0..limit).take_while(|&index| self.character(text, index).is_some_and(|it| goes_on(index, it))).count()
    }

    /// The length of the string at `text`, as far as `limit` and as far as it can be loaded.
    pub fn length(&self, text: Pointer, limit: usize) -> usize {
        let quick = if self.unit == 1 { peek::length(text, limit) } else { None };
        quick.unwrap_or_else(|| self.count(text, limit, &mut |_, character| character != 0))
    }

    /// The character that an `int` argument stands for.
    fn as_character(&self, argument: i32) -> u32 {
        if self.unit == 1 { (argument as u8).into() } else { argument as u32 }
    }

    /// How many characters there are up to and including the first that is `last`, as far as `limit`.
    fn length_through(&self, start: Pointer, last: i32, limit: usize) -> usize {
        let last = self.as_character(last);
        limit.min(self.count(start, limit, &mut |_, character| character != last) + 1)
    }

    /// The function reads `length` characters and the one that stops it, unless `limit` does.
    fn reads_through(&mut self, text: Pointer, length: usize, limit: usize) -> &mut Self {
        self.reads(text, limit.min(length + 1))
    }

    /// The function reads the string at `text`, as far as `limit`.
    pub fn reads_within(&mut self, text: Pointer, limit: usize) -> &mut Self {
        if has_bounds(text) { self.reads_through(text, self.length(text, limit), limit) } else { self }
    }

    /// The function reads the string at `text`.
    pub fn reads_string(&mut self, text: Pointer) -> &mut Self {
        self.reads_within(text, ANY)
    }

    /// `memmove`.
    #[inline(never)]
    pub fn moves(&mut self, to: Pointer, from: Pointer, length: usize) -> &mut Self {
        self.reads(from, length).writes(to, length)
    }

    /// `memcpy`. Compilers call it for the assignment of a structure to itself.
    pub fn copies(&mut self, to: Pointer, from: Pointer, length: usize) {
        if to != from {
            self.keeps_apart([(to, length), (from, length)]);
        }
        self.moves(to, from, length);
    }

    /// `memccpy`.
    pub fn copies_until(&mut self, to: Pointer, from: Pointer, last: i32, limit: usize) {
        self.copies(to, from, self.length_through(from, last, limit));
    }

    /// The function reads a string as far as `limit`, and writes as many characters as `written` makes of its length.
    #[inline(never)]
    pub fn copies_string(&mut self, to: Pointer, from: Pointer, limit: usize, written: &dyn Fn(usize) -> usize) {
        let length = self.length(from, limit);
        let (read, written) = (limit.min(length + 1), written(length));
        self.keeps_apart([(to, written.min(length + 1)), (from, read)]).reads(from, read).writes(to, written);
    }

    /// `strncat`.
    pub fn appends(&mut self, to: Pointer, from: Pointer, limit: usize) {
        let (kept, added) = (self.length(to, ANY), self.length(from, limit));
        if added != 0 {
            self.keeps_apart([(to, kept + added + 1), (from, limit.min(added + 1))]);
        }
        let end = to + self.size_of(kept);
        self.reads(to, kept + 1).reads_through(from, added, limit).writes(end, added + 1);
    }

    /// `strlcat`.
    pub fn appends_within(&mut self, to: Pointer, from: Pointer, room: usize) {
        let kept = self.length(to, room);
        let end = to + self.size_of(kept);
        self.reads_through(to, kept, room).copies_string(end, from, ANY, &|length| (room - kept).min(length + 1));
    }

    /// `strncmp`, for characters that are the same once they are `fold`ed.
    pub fn compares(&mut self, one: Pointer, other: Pointer, limit: usize, fold: fn(u32) -> u32) {
        let agrees = |index, character| self.character(other, index).map(fold) == Some(fold(character));
        let length = self.count(one, limit, &mut |index, character| character != 0 && agrees(index, character));
        self.reads_through(one, length, limit).reads_through(other, length, limit);
    }

    /// `strchr`.
    pub fn seeks_in_string(&mut self, text: Pointer, wanted: i32) {
        let wanted = self.as_character(wanted);
        self.reads(text, self.count(text, ANY, &mut |_, character| character != wanted && character != 0) + 1);
    }

    /// `memchr`.
    pub fn seeks(&mut self, start: Pointer, wanted: i32, limit: usize) {
        self.reads(start, self.length_through(start, wanted, limit));
    }

    /// The function returns null, or the place in `text` from which it read `more` characters and then stopped.
    /// Measuring the string first would make a loop of searches quadratic.
    pub fn finds(&mut self, text: Pointer, more: usize) {
        let found = Pointer::new(self.reads(text, 1).proceed());
        if found == Pointer::NULL {
            self.reads_string(text);
        } else {
            self.reads(text, (found.address() - text.address()) / self.unit + more);
        }
    }

    /// `strstr`.
    pub fn searches_for(&mut self, text: Pointer, wanted: Pointer) {
        let length = self.length(wanted, ANY);
        self.reads(wanted, length + 1);
        if length != 0 {
            self.finds(text, length);
        }
    }

    /// `strspn`.
    pub fn spans(&mut self, text: Pointer, set: Pointer) {
        let length = self.reads_string(set).proceed();
        // With an empty set, `strspn` has nothing to look at.
        if length != 0 {
            self.reads(text, length + 1);
        }
    }

    /// `strtok`.
    pub fn splits(&mut self, separators: Pointer) {
        let token = Pointer::new(self.reads_string(separators).proceed());
        self.reads_string(token);
    }

    /// `strtol`. It reads at least the leading space, a sign, the digits up to 9, and what ends them.
    pub fn parses(&mut self, text: Pointer, base: i32) {
        if !has_bounds(text) || !matches!(base, 0 | 2..=36) {
            return;
        }
        let digits = if base == 0 { 8 } else { base.min(10) as u32 };
        let start = self.count(text, ANY, &mut |_, character| matches!(character, 9..=13 | 32));
        let length = self.count(text, ANY, &mut |index, character| {
            let is_sign = index == start && [b'+', b'-'].map(u32::from).contains(&character);
            index < start || is_sign || character.wrapping_sub(b'0'.into()) < digits
        });
        self.reads(text, length + 1);
    }
}

/// For a comparison that minds case.
pub fn as_it_is(character: u32) -> u32 {
    character
}

/// For one that does not. A locale may fold more, and the function then reads further than is checked.
pub fn lower_case(character: u32) -> u32 {
    u8::try_from(character).map_or(character, |byte| byte.to_ascii_lowercase().into())
}
