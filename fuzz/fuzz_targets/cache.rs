//! Whatever a cache answers comes from inside it. The input's last bytes serve as a name too.
#![no_main]

use memtag_elf::cache::Cache;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let names = [b"libc.so.6", &file[file.len().saturating_sub(24)..], b""];
    for path in names.into_iter().filter_map(|name| Cache::parse(file)?.find(name, name.get(4..))) {
        assert!(file.as_ptr_range().contains(&path.as_ptr().cast()));
    }
});
