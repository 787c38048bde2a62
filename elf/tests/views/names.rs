//! Names are hashed and compared a word at a time, which must come to the same as a byte at a time.

use crate::for_seeds;
use fastrand::Rng;
use goblin::elf::dynamic::{DT_NULL, DT_STRSZ, DT_STRTAB, DT_SYMTAB};
use goblin::elf::program_header::{PF_R, PT_DYNAMIC, PT_LOAD};
use memtag_elf::{Dynamic, File, Name, Strings};

/// Rich in the bytes that trip word-wise tests for a terminator.
fn any_name(random: &mut Rng) -> Vec<u8> {
    (0..random.usize(..40)).map(|_| [1, 0x7f, 0x80, 0x81, 0xff, random.u8(1..)][random.usize(..6)]).collect()
}

/// The smallest library: one symbol, whose name is at `offset` in `strings`.
fn library(strings: &[u8], offset: usize) -> Vec<u8> {
    let (dynamic, symbols, table, length) = (176, 240, 264, strings.len() as u64);
    let segment = |kind: u32, start, size| [u64::from(kind) | u64::from(PF_R) << 32, start, start, 0, size, size, 8];
    let words: [&[u64]; _] = [
        &[u64::from_le_bytes(*b"\x7fELF\x02\x01\x01\0"), 0, 3 | 183 << 16 | 1 << 32, 0, 64, 0, 56 << 48, 2],
        &segment(PT_LOAD, 0, table + length),
        &segment(PT_DYNAMIC, dynamic, 64),
        &[DT_SYMTAB, symbols, DT_STRTAB, table, DT_STRSZ, length, DT_NULL, 0],
        &[offset as u64, 0, 0],
    ];
    words.concat().into_iter().flat_map(u64::to_le_bytes).chain(strings.iter().copied()).collect()
}

fn read_name(strings: &[u8], offset: usize) -> Option<(Vec<u8>, u32)> {
    let bytes = library(strings, offset);
    let name = Dynamic::parse(&File::parse(&bytes).unwrap()).unwrap().symbols.wanted(0, false).ok()?.name;
    Some((name.text.into(), name.hash))
}

#[test]
fn hashes_are_as_defined() {
    assert_eq!(Name::new(b"printf").hash, 0x156b_2bb8);
    for_seeds(|random| {
        let (before, name, after) = (any_name(random), any_name(random), any_name(random));
        let hash = name.iter().fold(5381u32, |hash, &byte| hash.wrapping_mul(33).wrapping_add(byte.into()));
        assert_eq!(Name::new(&name).hash, hash);
        let strings = [&before[..], &name, &[0], &after].concat();
        assert_eq!(read_name(&strings, before.len()), Some((name.clone(), hash)));
        assert_eq!(read_name(&strings[..before.len() + name.len()], before.len()), None);
    });
}

#[test]
fn a_string_equals_only_itself() {
    for_seeds(|random| {
        let (before, name) = (any_name(random), any_name(random));
        let table = [&before[..], &name, &[0]].concat();
        let holds = |text: &[u8]| Strings(&table).holds(before.len() as u32, text);
        assert!(holds(&name) && !holds(&[&name[..], b"x"].concat()));
        for place in 0..name.len() {
            let mut other = name.clone();
            other[place] = other[place] % 255 + 1;
            assert!(!holds(&other) && !holds(&name[..place]));
        }
    });
}
