//! The messages between the host and the guest's init. `guest/guest.h` has the other side.
//!
//! A message is its kind and its length, 32 bits each and little-endian, and then that many bytes.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;

/// What the host says. The first six describe a run, and `Start` begins it.
#[derive(Clone, Copy)]
pub enum Request {
    Program,
    Argument,
    Variable,
    Folder,
    Sysroot,
    /// Twice for each mount: a file, and the one that it hides.
    Mount,
    /// With the 64-bit numbers of `struct settings`.
    Start,
    /// Standard input, once for each [`Event::WantInput`]. Empty at its end.
    Input,
    /// One byte: a signal for the program.
    Signal,
    /// One byte: the number of an output stream that nobody reads any more.
    Close,
    /// What the symbolizer printed. Empty at its end.
    Answer,
}

/// What the guest says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// Sent after the boot, and in every quiet second of a run.
    Alive,
    Stdout,
    Stderr,
    WantInput,
    /// Starts the symbolizer with these arguments, each ending in a NUL.
    Call,
    /// The symbolizer's input. Empty at its end.
    Question,
    /// With the status that `wait` gave.
    Exited,
}

pub fn send(mut port: &UnixStream, request: Request, payload: &[u8]) -> io::Result<()> {
    port.write_all(&[&(request as u32).to_le_bytes(), &(payload.len() as u32).to_le_bytes(), payload].concat())
}

pub fn receive(mut port: &UnixStream) -> io::Result<(Event, Vec<u8>)> {
    const EVENTS: [Event; 7] =
        [Event::Alive, Event::Stdout, Event::Stderr, Event::WantInput, Event::Call, Event::Question, Event::Exited];
    let mut header = [[0; 4]; 2];
    port.read_exact(header.as_flattened_mut())?;
    let [kind, length] = header.map(|field| u32::from_le_bytes(field) as usize);
    let event = *EVENTS.get(kind).ok_or(io::ErrorKind::InvalidData)?;
    let mut payload = vec![0; length];
    port.read_exact(&mut payload)?;
    Ok((event, payload))
}
