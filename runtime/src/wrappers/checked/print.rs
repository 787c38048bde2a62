//! What `printf` and its kin touch: the format, the strings and counters among the arguments, and their output.

use super::arguments::{Class, List, Variadic};
use super::bounds::{has_bounds, overrun};
use super::buffers::Bounce;
use super::call::Call;
use super::format::{Format, Length};
use super::strings::ANY;
use crate::base::libc::Function;
use arrayvec::ArrayVec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_mte::Pointer;

/// Arguments after so many are not checked.
const MOST_ARGUMENTS: usize = 32;

/// Whether the program has conversions of its own, so that no format can be trusted to mean what it seems to.
static IS_CUSTOMISED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy)]
enum Precision {
    Fixed(usize),
    /// The argument with this index holds it.
    Argument(usize),
}

struct Conversion {
    letter: u8,
    length: Length,
    precision: Precision,
    /// The index of its argument.
    index: usize,
}

/// The conversions of a format, up to one that is not understood.
struct Conversions {
    format: Format,
    /// The class of each argument that has been met.
    classes: [Option<Class>; MOST_ARGUMENTS],
    /// How many arguments have been taken in turn, and not by position.
    taken: usize,
}

impl Conversions {
    fn new(format: Format) -> Self {
        Self { format, classes: [None; _], taken: 0 }
    }

    /// Takes the argument at `position`, or else the next, and gives its index.
    fn argument(&mut self, position: Option<usize>, class: Class) -> Option<usize> {
        let index = position.unwrap_or(self.taken);
        self.taken += usize::from(position.is_none());
        *self.classes.get_mut(index)? = Some(class);
        Some(index)
    }

    /// A width or a precision.
    fn amount(&mut self) -> Option<Precision> {
        if !self.format.skip(b'*') {
            return Some(Precision::Fixed(self.format.number().unwrap_or(0)));
        }
        let position = self.format.position();
        self.argument(position, Class::Word).map(Precision::Argument)
    }

    /// The next conversion that has an argument.
    fn next(&mut self) -> Option<Conversion> {
        loop {
            self.format.find(|character| character == b'%')?;
            let position = self.format.position();
            while matches!(self.format.peek(), b'-' | b'+' | b' ' | b'#' | b'0' | b'\'' | b'I') {
                self.format.take();
            }
            self.amount()?;
            let precision = if self.format.skip(b'.') { self.amount()? } else { Precision::Fixed(ANY) };
            let (length, letter) = (self.format.length(), self.format.take()?);
            let class = match letter.to_ascii_lowercase() {
                _ if matches!(letter, b'%' | b'm') => continue,
                b'a' | b'e' | b'f' | b'g' if length == Length::LongLong => Class::LongDouble,
                b'a' | b'e' | b'f' | b'g' => Class::Double,
                b'c' | b's' | b'x' => Class::Word,
                _ if matches!(letter, b'd' | b'i' | b'o' | b'u' | b'p' | b'n') => Class::Word,
                _ => return None,
            };
            return Some(Conversion { letter, length, precision, index: self.argument(position, class)? });
        }
    }
}

/// Whether the argument of the conversion `letter` is a pointer to memory.
fn takes_pointer(letter: u8) -> bool {
    matches!(letter, b's' | b'S' | b'n')
}

impl Call {
    /// `register_printf_specifier`.
    pub fn customises(&self) {
        IS_CUSTOMISED.store(true, Relaxed);
    }

    /// `printf`.
    pub fn prints(&mut self, format: Pointer, variadic: Variadic) -> &mut Self {
        let format = self.reads_format(format);
        if { format }.find(takes_pointer).is_some() && !IS_CUSTOMISED.load(Relaxed) {
            self.follows_pointers(format, self.list(variadic));
        }
        self
    }

    /// Any argument may be named first, and its place depends on the classes of all before it. So the conversions
    /// are gathered before any is checked.
    fn follows_pointers(&mut self, format: Format, mut list: List) {
        let (mut conversions, mut gathered) = (Conversions::new(format), ArrayVec::<_, MOST_ARGUMENTS>::new());
        while let Some(conversion) = conversions.next() {
            if takes_pointer(conversion.letter) {
                let _ = gathered.try_push(conversion);
            }
        }
        let classes = conversions.classes.iter().map_while(|&class| class);
        let values: ArrayVec<_, MOST_ARGUMENTS> = classes.map(|class| list.next(class)).collect();
        gathered.iter().for_each(|conversion| self.converts(conversion, &values));
    }

    fn converts(&mut self, conversion: &Conversion, values: &[usize]) {
        let value = |index: usize| values.get(index).copied().unwrap_or(0);
        let pointer = Pointer::new(value(conversion.index));
        if conversion.letter == b'n' {
            self.touches(pointer, conversion.length.of_integer(), true);
            return;
        }
        let limit = match conversion.precision {
            Precision::Fixed(limit) => limit,
            Precision::Argument(index) => usize::try_from(value(index) as i32).unwrap_or(ANY),
        };
        let output_unit = core::mem::replace(&mut self.unit, conversion.length.of_character(conversion.letter));
        // A precision counts bytes of output, of which a wide character may make several.
        let is_known = limit == ANY || self.unit <= output_unit;
        self.reads_within(pointer, if is_known { limit } else { limit.min(1) }).unit = output_unit;
    }

    /// `snprintf`. If `buffer` has less than the `room` that is offered, the output is measured first.
    pub fn prints_to(&mut self, buffer: Pointer, room: usize, format: Pointer, variadic: Variadic) -> &mut Self {
        self.prints(format, variadic);
        let may_overrun = if room == ANY { has_bounds(buffer) } else { overrun(buffer, self.size_of(room)).is_some() };
        if may_overrun
            && !IS_CUSTOMISED.load(Relaxed)
            && let Some(length) = self.measure(room, format, self.list(variadic))
        {
            self.writes(buffer, room.min(length + 1));
        }
        self
    }

    /// The length of the output, or at least as much of it as `room` allows.
    fn measure(&self, room: usize, format: Pointer, mut list: List) -> Option<usize> {
        static NARROW: Function = Function::new(c"vsnprintf");
        static WIDE: Function = Function::new(c"vswprintf");
        // SAFETY: both have this signature.
        let print = unsafe {
            if self.unit == 1 { &NARROW } else { &WIDE }
                .get::<extern "C" fn(Pointer, usize, Pointer, &mut List) -> i32>()?
        };
        if self.unit == 1 {
            return print(Pointer::NULL, 0, format, &mut list).try_into().ok();
        }
        // The wide function does not say how much it would have written.
        let bounce = Bounce::new(self.size_of(room))?;
        print(bounce.start, room, format, &mut list);
        Some(self.length(bounce.start, room))
    }
}
