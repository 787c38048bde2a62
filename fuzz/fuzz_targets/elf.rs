//! Asks a file for all that the loader would, and checks what the views promise.
#![no_main]

use memtag_elf::{Dynamic, File, Image, Relr, Result, Wanted, has_bti};
use std::hint::black_box;

const READ_AND_WRITE: u32 = 6;

fn walk(bytes: &[u8]) -> Result<()> {
    black_box(has_bti(bytes));
    let file = File::parse(bytes)?;
    let segments = file.segments();
    assert!(segments.span().start < segments.span().end && segments.alignment().is_power_of_two());
    let dynamic = Dynamic::parse(&file)?;
    black_box((dynamic.needed().count(), dynamic.filtees().count(), Relr::new(dynamic.packed_relocations).count()));
    for global in dynamic.memtag.globals() {
        assert!(segments.holding(global.start, global.size, READ_AND_WRITE).is_some());
    }
    let symbols = &dynamic.symbols;
    black_box((symbols.definitions().count(), symbols.imports().count(), symbols.hashes()));
    for wanted in (0..64).filter_map(|index| symbols.wanted(index, index % 2 == 0).ok()) {
        for found in [wanted, Wanted::named(wanted.name.text)].iter().filter_map(|wanted| symbols.find(wanted)) {
            assert_eq!(symbols.strings.get(found.st_name.into())?.to_bytes(), wanted.name.text);
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = walk(bytes);
});
