//! Reports of requests that the allocator cannot meet, for `allocator_may_return_null=0`.

use super::text::{Report, say};
use crate::base::thread;
use crate::trace::Backtrace;

/// AddressSanitizer's limit. A larger size is taken for a wrong one, and not for a lack of memory.
const LARGEST_PLAUSIBLE: usize = 1 << 40;

/// Why a call fails.
#[derive(Clone, Copy)]
pub enum Refusal {
    Size(usize),
    /// The product of `calloc`'s arguments does not fit.
    Calloc {
        count: usize,
        size: usize,
    },
    /// This size does not fit, once it is rounded up to pages.
    Pvalloc(usize),
    AlignedAlloc {
        alignment: usize,
    },
    PosixMemalign {
        alignment: usize,
    },
}

/// Reports `refusal`, of the call at `backtrace`.
pub fn refusal(refusal: Refusal, backtrace: &Backtrace) {
    const NO_POWER: &str = "the alignment {} is not a power of two";
    let (kind, what, numbers) = match refusal {
        Refusal::Size(size @ ..=LARGEST_PLAUSIBLE) => ("out-of-memory", "there is no room for {} bytes", [size, 0]),
        Refusal::Size(size) => ("allocation-size-too-big", "{} bytes were requested", [size, 0]),
        Refusal::Calloc { count, size } => ("calloc-overflow", "{} * {} does not fit in size_t", [count, size]),
        Refusal::Pvalloc(size) => ("pvalloc-overflow", "{} in whole pages does not fit in size_t", [size, 0]),
        Refusal::AlignedAlloc { alignment } => ("invalid-aligned-alloc-alignment", NO_POWER, [alignment, 0]),
        Refusal::PosixMemalign { alignment } => {
            ("invalid-posix-memalign-alignment", "the alignment {} is not a power of two from 8 up", [alignment, 0])
        }
    };
    let mut report = Report::begin();
    say!(report.out, "{} in thread T{}: ", kind, thread::current().number);
    say!(report.out, what, numbers[0], numbers[1]);
    report.out.text("\n");
    report.backtrace(backtrace);
    report.summary(kind, backtrace);
}
