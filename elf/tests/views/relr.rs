use crate::{any_length, for_seeds};
use memtag_elf::Relr;

/// Packs ascending places as a linker does.
fn encode(places: &[u64]) -> Vec<u64> {
    let (mut table, mut places) = (Vec::new(), places.iter().peekable());
    while let Some(&first) = places.next() {
        table.push(first);
        for base in (first + 8..).step_by(63 * 8) {
            let covered = std::iter::from_fn(|| places.next_if(|&&place| place < base + 63 * 8));
            match covered.fold(1, |bitmap, place| bitmap | 2 << ((place - base) / 8)) {
                1 => break,
                bitmap => table.push(bitmap),
            }
        }
    }
    table
}

fn decode(table: &[u64]) -> Vec<u64> {
    Relr::new(table).map(|place| place.0).collect()
}

#[test]
fn places_round_trip() {
    for_seeds(|random| {
        let (mut place, spread) = (0, random.u32(..10));
        let mut next = || {
            place += 8 + 8 * any_length(random, spread);
            place
        };
        let places: Vec<u64> = (0..300).map(|_| next()).collect();
        assert_eq!(decode(&encode(&places)), places);
    });
}

#[test]
fn an_empty_bitmap_only_skips_and_addresses_wrap() {
    assert_eq!(decode(&[0x1000, 1, 3]), [0x1000, 0x1200]);
    assert_eq!(decode(&[u64::MAX - 7, 5]), [u64::MAX - 7, 8]);
}
