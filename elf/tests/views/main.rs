//! Seeded property tests: each parser against a plain encoder or definition, and on arbitrary bytes.

mod cache;
mod descriptors;
mod names;
mod relr;

use fastrand::Rng;

/// Runs `property` on many seeds, and names the one that fails.
fn for_seeds(property: fn(&mut Rng)) {
    for seed in 0..500 {
        assert!(std::panic::catch_unwind(|| property(&mut Rng::with_seed(seed))).is_ok(), "seed {seed}");
    }
}

/// A number of up to `bits` bits, as likely to be short as long.
fn any_length(random: &mut Rng, bits: u32) -> u64 {
    let bits = random.u32(..=bits);
    random.u64(..1 << bits)
}
