//! The fields of libc's structures that lie at the same offset in every known build.

/// `_rtld_global`.
pub mod global {
    /// Larger than in any known build.
    pub const SIZE: usize = 5120;
    /// It starts with an array of this many namespaces, each of which has the two fields below.
    pub const NAMESPACES: usize = 16;
    pub const FIRST_OBJECT: usize = 0;
    pub const OBJECT_COUNT: usize = 8;
}

/// `_rtld_global_ro`.
pub mod read_only {
    /// Larger than in any known build.
    pub const SIZE: usize = 1024;
    pub const PAGE_SIZE: usize = 24;
    pub const MIN_SIGNAL_STACK: usize = 32;
    pub const CLOCK_TICK: usize = 64;
    pub const HWCAP: usize = 96;
    pub const AUXV: usize = 104;
    pub const CPU_MODEL: usize = 112;
    /// The fields that move lie from here on.
    pub const END_OF_FIXED: usize = 128;
}

/// `struct link_map`. The first five fields are public.
pub mod link_map {
    pub const BIAS: usize = 0;
    pub const NAME: usize = 8;
    pub const DYNAMIC: usize = 16;
    pub const NEXT: usize = 24;
    pub const PREVIOUS: usize = 32;
    /// Points to the map itself. We set it when the map first joins the list.
    pub const REAL: usize = 40;
    pub const NAMESPACE: usize = 48;
    pub const NAMES: usize = 56;
    /// Pointers to dynamic entries: first those with a standard tag, by tag.
    pub const ENTRIES: usize = 64;
    /// How many tags count as standard, with RELR and without.
    pub const STANDARD_TAGS: [usize; 2] = [38, 35];

    /// The fields that follow the standard entries, from where those end.
    pub mod tail {
        pub const GNU_HASH_ENTRY: usize = 376;
        pub const PROGRAM_HEADERS: usize = 384;
        pub const PROGRAM_HEADER_COUNT: usize = 400;
        pub const BUCKET_COUNT: usize = 460;
        pub const BUCKETS: usize = 480;
        pub const HASHES: usize = 488;
        /// 0 for the program, 1 for a start-up library, 2 for one from `dlopen`.
        pub const KIND: usize = 500;
        pub const START: usize = 552;
        pub const END: usize = 560;
    }

    /// Beyond libc's fields, room for two dynamic entries of our making.
    pub const SPARE_ENTRIES: usize = 1248;
}

/// `struct pthread`, a thread's descriptor.
pub mod thread {
    pub const LIST: usize = 192;
    pub const TID: usize = 208;
    pub const ROBUST_LAST: usize = 216;
    /// A `struct robust_list_head`.
    pub const ROBUST_HEAD: usize = 224;
    pub const FIRST_KEY_BLOCK: usize = 272;
    pub const KEY_BLOCKS: usize = 784;
    /// For `UserStack::Flag`, a bool.
    pub const IS_USER_STACK: usize = 1042;
    /// For `UserStack::Mode`, an int.
    pub const STACK_MODE: usize = 1044;
    /// For `ExitWord::JoinState`.
    pub const JOIN_STATE: usize = 1064;
    /// The block that holds the stack, its size, and the size of the guard at its start.
    pub const STACK: usize = 1168;
    /// For `RseqArea::EndOfDescriptor`, from the thread pointer.
    pub const RSEQ_AREA: isize = -32;
    /// In that area, the number of the CPU.
    pub const RSEQ_CPU: usize = 4;
}

/// `jmp_buf`.
pub mod jump_buffer {
    pub const FRAME_POINTER: usize = 80;
    pub const STACK_POINTER: usize = 104;
}
