//! Buffers that the kernel finds through an array of `iovec`.

use super::buffers::{Bounce, copy};
use super::call::Call;
use super::peek;
use linux_raw_sys::general::UIO_MAXIOV;
use memtag_mte::Pointer;

const IOVEC: usize = 16;
/// The size of a `msghdr`, and the offsets of its array of `iovec` and of that's length.
const MESSAGE: usize = 56;
const MESSAGE_VECTOR: usize = 16;
const MESSAGE_COUNT: usize = 24;
/// The size of an `mmsghdr`: a `msghdr`, then the number of bytes that were moved.
const BATCHED: usize = 64;

fn put(place: Pointer, value: Pointer) {
    copy(place, Pointer::of(&raw const value), size_of::<Pointer>());
}

/// The elements of an array of `iovec`, as far as they can be loaded.
fn parts(vector: Pointer, count: usize) -> impl Iterator<Item = (Pointer, usize)> {
    let part = move |at: Pointer| Some((Pointer::new(peek::word(at)?), peek::word(at + 8)?));
    (0..count).map_while(move |index| part(vector + index * IOVEC))
}

impl Call {
    /// The kernel reads an array of `iovec`. This gives its length, or 0 if the kernel would refuse that.
    fn takes_vector(&mut self, vector: Pointer, count: usize) -> usize {
        let count = if count <= UIO_MAXIOV as usize { count } else { 0 };
        self.reads(vector, count * IOVEC);
        count
    }

    /// `writev`.
    pub fn gathers(&mut self, vector: Pointer, count: usize) {
        for (buffer, size) in parts(vector, self.takes_vector(vector, count)) {
            self.reads(buffer, if size as isize > 0 { size } else { 0 });
        }
    }

    /// `readv`. `proceed` makes the call with another array.
    ///
    /// Only the first part that is too small needs a bounce buffer: the kernel fills it before it starts the next.
    fn scatters_by(&mut self, vector: Pointer, count: usize, proceed: &dyn Fn(&mut Self, Pointer) -> usize) {
        let mut before = 0usize;
        for (index, (buffer, size)) in parts(vector, self.takes_vector(vector, count)).enumerate() {
            self.bounce(buffer, size, &mut |call, bounce, _| {
                let Some(array) = Bounce::new(count * IOVEC) else { return 0 };
                copy(array.start, vector, count * IOVEC);
                put(array.start + index * IOVEC, bounce);
                usize::try_from(proceed(call, array.start) as isize).unwrap_or(0).saturating_sub(before)
            });
            before = before.saturating_add(size);
        }
    }

    /// `readv`.
    pub fn scatters(&mut self, vector: Pointer, count: usize) {
        self.scatters_by(vector, count, &|call, array| call.proceed_with(vector, array));
    }

    /// The array of `iovec` of a `msghdr`, and its length.
    fn vector_of(&mut self, message: Pointer) -> (Pointer, usize) {
        self.reads(message, MESSAGE);
        let [vector, count] = [MESSAGE_VECTOR, MESSAGE_COUNT].map(|offset| peek::word(message + offset).unwrap_or(0));
        (Pointer::new(vector), count)
    }

    /// `sendmsg`.
    pub fn sends_message(&mut self, message: Pointer) {
        let (vector, count) = self.vector_of(message);
        self.gathers(vector, count);
    }

    /// `recvmsg`.
    pub fn receives_message(&mut self, message: Pointer) {
        let (vector, count) = self.vector_of(message);
        self.scatters_by(vector, count, &|call, array| call.receive_into(message, vector, array));
    }

    /// Calls the function with `array` in place of the message's `vector`. The kernel writes to the header too, so it
    /// is the program's own that is changed for a moment.
    fn receive_into(&mut self, message: Pointer, vector: Pointer, array: Pointer) -> usize {
        put(message + MESSAGE_VECTOR, array);
        let result = self.proceed();
        put(message + MESSAGE_VECTOR, vector);
        result
    }

    /// `sendmmsg`.
    pub fn sends_messages(&mut self, messages: Pointer, count: usize) {
        (0..count.min(UIO_MAXIOV as usize)).for_each(|index| self.sends_message(messages + index * BATCHED));
    }

    /// `recvmmsg`. Only the first message is checked.
    pub fn receives_messages(&mut self, messages: Pointer, count: usize) {
        if count != 0 {
            let (vector, count) = self.writes(messages, BATCHED).vector_of(messages);
            self.scatters_by(vector, count, &|call, array| {
                let received = call.receive_into(messages, vector, array) as i32;
                if received > 0 { peek::int(messages + MESSAGE).unwrap_or(0) as usize } else { 0 }
            });
        }
    }
}
