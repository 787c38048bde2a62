//! Globals are whole granules, in order and inside the address space.
#![no_main]

use memtag_elf::{Descriptors, Global, MAX_ADDRESS};

libfuzzer_sys::fuzz_target!(|table: &[u8]| {
    Descriptors::new(table).flatten().fold(0, |end, Global { start, size }| {
        assert!(end <= start.0 && size != 0 && (start.0 | size) % 16 == 0 && start.0 + size <= MAX_ADDRESS);
        start.0 + size
    });
});
