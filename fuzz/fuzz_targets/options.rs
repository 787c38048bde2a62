//! Letter case never matters, and an error names one item of the list.
#![no_main]

use memtag_options::{Options, UnknownItem};

libfuzzer_sys::fuzz_target!(|list: &[u8]| {
    let (mut as_given, mut shouted) = (Options::default(), Options::default());
    let result = as_given.apply(list);
    assert_eq!(result.is_ok(), shouted.apply(&list.to_ascii_uppercase()).is_ok());
    assert_eq!(as_given, shouted);
    if let Err(UnknownItem(item)) = result {
        assert!(list.split(|&byte| byte == b',').any(|listed| listed.trim_ascii() == item));
    }
});
