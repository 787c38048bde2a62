use crate::{any_length, for_seeds};
use memtag_elf::{Descriptors, Global, MAX_ADDRESS, Result, Vaddr};

fn decode(table: &[u8]) -> Result<Vec<Global>> {
    Descriptors::new(table).collect()
}

#[test]
fn they_round_trip() {
    for_seeds(|random| {
        let (mut globals, mut end) = (Vec::new(), 0);
        for _ in 0..random.usize(..60) {
            let (start, size) = (end + 16 * any_length(random, 36), 16 + 16 * any_length(random, 30));
            globals.push(Global { start: Vaddr(start), size });
            end = start + size;
        }
        let table = Descriptors::encode(&globals);
        assert_eq!(decode(&table).as_ref(), Ok(&globals));
        // A table that is cut off never yields a global that was not in it.
        let cut = decode(&table[..random.usize(..=table.len())]);
        assert!(globals.starts_with(&cut.unwrap_or_default()));
    });
}

#[test]
fn a_distance_counts_from_the_previous_end() {
    let globals = [(0x100, 32), (0x120, 128), (0x1b0, 16)].map(|(start, size)| Global { start: Vaddr(start), size });
    assert_eq!(decode(&[0x82, 0x01, 0x00, 0x07, 0x09]), Ok(globals.into()));
}

#[test]
fn any_bytes_give_ordered_globals_or_an_error() {
    for_seeds(|random| {
        let table: Vec<u8> = (0..40).map(|_| random.u8(..) | random.u8(..)).collect();
        let mut end = 0;
        for Global { start, size } in Descriptors::new(&table).map_while(Result::ok) {
            assert!(start.0 >= end && size > 0 && (start.0 | size) % 16 == 0 && start.0 + size <= MAX_ADDRESS);
            end = start.0 + size;
        }
    });
    assert!(decode(&[0x80]).is_err() && decode(&[0x08]).is_err() && decode(&[0xff; 20]).is_err());
    assert!(decode(&Descriptors::encode(&[Global { start: Vaddr(MAX_ADDRESS), size: 16 }])).is_err());
}
