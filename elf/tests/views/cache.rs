use crate::for_seeds;
use fastrand::Rng;
use memtag_elf::cache::Cache;

const AARCH64: u32 = 0x0a03;
const X86_64: u32 = 0x0303;

/// `libSTEM.so.VERSION`. The order of these pairs is `ldconfig`'s order of the names: 10 comes after 9.
type Library = (char, u32);

fn name((stem, version): Library) -> String {
    format!("lib{stem}.so.{version}")
}

fn any_library(random: &mut Rng) -> Library {
    (random.char('a'..='d'), random.u32(..12))
}

/// A cache in which each library is listed for another machine, then for a particular CPU, then plainly.
fn write(libraries: &[Library], with_old_table: bool) -> Vec<u8> {
    let kinds = [(X86_64, 0, "/foreign"), (AARCH64, 1 << 30, "/tuned"), (AARCH64, 0, "/lib")];
    let count = kinds.len() * libraries.len();
    let (mut table, mut strings) = ([b"glibc-ld.so.cache1.1", &(count as u32).to_le_bytes()[..]].concat(), Vec::new());
    table.resize(48, 0);
    for &library in libraries.iter().rev() {
        for (flags, capabilities, folder) in kinds {
            let path = (48 + 24 * count + strings.len()) as u32;
            let entry = [flags, path + folder.len() as u32 + 1, path, 0, 0, capabilities];
            table.extend(entry.into_iter().flat_map(u32::to_le_bytes));
            strings.extend(format!("{folder}/{}\0", name(library)).bytes());
        }
    }
    let old = if with_old_table { [&b"ld.so-1.7.0\0\x01\0\0\0"[..], &[0; 16]].concat() } else { Vec::new() };
    [old, table, strings].concat()
}

fn any_cache(random: &mut Rng) -> (Vec<Library>, Vec<u8>) {
    let mut libraries: Vec<_> = (0..random.usize(..30)).map(|_| any_library(random)).collect();
    libraries.sort_unstable();
    libraries.dedup();
    let file = write(&libraries, random.bool());
    (libraries, file)
}

#[test]
fn it_finds_just_what_is_listed() {
    for_seeds(|random| {
        let (libraries, file) = any_cache(random);
        let cache = Cache::parse(&file).unwrap();
        for library in (0..20).map(|_| any_library(random)) {
            let found = cache.find(name(library).as_bytes(), None).map(|path| path.to_string_lossy().into_owned());
            assert_eq!(found, libraries.contains(&library).then(|| format!("/lib/{}", name(library))));
        }
    });
}

#[test]
fn a_damaged_one_gives_only_its_own_strings() {
    for_seeds(|random| {
        let (libraries, mut file) = any_cache(random);
        for _ in 0..8 {
            let place = random.usize(..file.len());
            file[place] = random.u8(..);
        }
        file.truncate(random.usize(..2 * file.len()));
        for path in libraries.iter().filter_map(|&library| Cache::parse(&file)?.find(name(library).as_bytes(), None)) {
            assert!(file.as_ptr_range().contains(&path.as_ptr().cast()));
        }
    });
    assert!(Cache::parse(b"").is_none() && Cache::parse(&write(&[('a', 1)], false)[..100]).is_none());
}
