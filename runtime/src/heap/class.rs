//! Size classes: every multiple of 16 up to 256 bytes, then eight to each doubling.

/// Blocks of this size or more get a mapping of their own, as in glibc.
pub const LARGE: usize = 128 << 10;
/// The number of classes.
pub const COUNT: usize = of(LARGE) + 1;

/// The smallest class whose slots hold `size` bytes. It is [`COUNT`] or more if there is none, and for 0.
#[inline(always)]
pub const fn of(size: usize) -> usize {
    let last = size.wrapping_sub(1);
    let step_bits = (last | 128).ilog2() as usize - 3;
    (step_bits - 4) * 8 + (last >> step_bits)
}

/// [`of`], for a size that is neither 0 nor large. The commonest sizes are looked up.
#[inline(always)]
pub fn of_small(size: usize) -> Option<usize> {
    static BY_GRANULES: [u8; 256] = {
        let (mut table, mut index) = ([0; 256], 0);
        while index < table.len() {
            table[index] = of(16 * index + 1) as u8;
            index += 1;
        }
        table
    };
    match BY_GRANULES.get(size.wrapping_sub(1) / 16) {
        Some(&class) => Some(class.into()),
        None => (1..LARGE).contains(&size).then(|| of(size)),
    }
}

/// The size of each slot of `class`.
pub const fn slot_size(class: usize) -> usize {
    if class < 8 { (class + 1) * 16 } else { (class % 8 + 9) << (class / 8 + 3) }
}

/// The alignment of each slot of `class`.
pub const fn alignment(class: usize) -> usize {
    1 << slot_size(class).trailing_zeros()
}

/// How many slots of `class` make up `bytes`, kept within `fewest..=most`.
pub fn slots_in(class: usize, bytes: usize, fewest: usize, most: usize) -> usize {
    (bytes / slot_size(class)).max(fewest).min(most)
}

const _: () = {
    let mut class = 0;
    while class < COUNT {
        assert!(of(slot_size(class)) == class && of(slot_size(class) + 1) == class + 1);
        class += 1;
    }
};
