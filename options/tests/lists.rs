//! Lists as people type them.

use fastrand::Rng;
use memtag_options::{ITEMS, Mode, Options, UnknownItem};

fn parse(list: &str) -> Result<Options, UnknownItem<'_>> {
    let mut options = Options::default();
    options.apply(list.as_bytes()).map(|()| options)
}

/// Sets one thing at random, and returns the words for it.
fn choose(options: &mut Options, random: &mut Rng) -> Vec<&'static str> {
    let modes = [("sync", Mode::Sync), ("async", Mode::Async), ("auto", Mode::Auto), ("off", Mode::Off)];
    let (name, switch) = match random.usize(..12) {
        4 => ("heap", &mut options.heap),
        5 => ("stack", &mut options.stack),
        6 => ("globals", &mut options.globals),
        7 => ("traces", &mut options.traces),
        8 => ("recover", &mut options.recover),
        9 => ("exact", &mut options.exact),
        10 => ("strict", &mut options.strict),
        11 => ("leaks", &mut options.leaks),
        mode => {
            options.mode = Some(modes[mode].1);
            return vec![modes[mode].0];
        }
    };
    vec![name, "=", if *switch.insert(random.bool()) { "1" } else { "0" }]
}

#[test]
fn the_last_item_wins_whatever_the_case_and_spacing() {
    for seed in 0..1000 {
        let (mut random, mut expected, mut list) = (Rng::with_seed(seed), Options::default(), String::new());
        for _ in 0..random.usize(..10) {
            for word in choose(&mut expected, &mut random).into_iter().chain([",", ["", ","][random.usize(..2)]]) {
                list.extend(
                    word.chars().map(|letter| if random.bool() { letter.to_ascii_uppercase() } else { letter }),
                );
                list += ["", "", " ", "\t", "\r\n"][random.usize(..5)];
            }
        }
        assert_eq!(parse(&list), Ok(expected), "{list:?}");
    }
}

#[test]
fn a_second_list_changes_only_what_it_names() {
    let mut options = parse("async,heap=0").unwrap();
    options.apply(b"sync,traces=1").unwrap();
    assert_eq!(Ok(options), parse("sync,heap=0,traces=1"));
}

#[test]
fn every_item_in_the_message_is_accepted() {
    for value in ["0", "1"] {
        assert!(parse(&ITEMS.replace("0|1", value)).is_ok());
    }
}

#[test]
fn a_near_miss_is_named_and_never_guessed_at() {
    let items = ["synch", "syn", "heap", "heap=", "=1", "heap=2", "heap=yes", "heap=1=1", "sync=1", "sync heap=0"];
    for item in items.into_iter().chain(["sync;heap=0", "sync:heap=0", "\"sync\"", "\u{feff}sync", "sync\0"]) {
        assert_eq!(parse(&format!("stack=1, {item} ,off")), Err(UnknownItem(item.as_bytes())));
    }
}
