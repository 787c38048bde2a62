//! All that differs between glibc's versions, and cannot be read from libc itself.
//!
//! To support another version, study what it changed and add its row. No other file tests a version's number.

/// One row of the table.
#[derive(Clone, Copy)]
pub struct Version {
    /// The version is 2.`minor`.
    pub minor: u8,
    /// How many of the vDSO's functions `_rtld_global_ro` has a slot for.
    pub vdso_slots: u8,
    pub rseq_area: RseqArea,
    /// Whether a fortified `printf` asks the loader if its format is read-only. That callback moves the dlfcn hook.
    pub asks_if_read_only: bool,
    pub user_stack: UserStack,
    pub exit_word: ExitWord,
    pub stack_rights: StackRights,
}

/// Where a thread's `struct rseq` lies.
#[derive(Clone, Copy)]
pub enum RseqArea {
    EndOfDescriptor,
    StaticTls,
}

/// How a thread's descriptor says that the program supplied the stack.
#[derive(Clone, Copy)]
pub enum UserStack {
    Flag,
    Mode,
}

/// The field of the descriptor that the kernel clears when the thread ends.
#[derive(Clone, Copy)]
pub enum ExitWord {
    Tid,
    JoinState,
}

/// How `_rtld_global` states the rights of new stacks.
#[derive(Clone, Copy)]
pub enum StackRights {
    /// `PF_` bits, as in a program header.
    SegmentFlags,
    /// `PROT_` bits, as for `mmap`.
    Protection,
}

// Each row is the one before it, but for what it names.
const V2_36: Version = Version {
    minor: 36,
    vdso_slots: 3,
    rseq_area: RseqArea::EndOfDescriptor,
    asks_if_read_only: false,
    user_stack: UserStack::Flag,
    exit_word: ExitWord::Tid,
    stack_rights: StackRights::SegmentFlags,
};
const V2_37: Version = Version { minor: 37, ..V2_36 };
const V2_38: Version = Version { minor: 38, ..V2_37 };
const V2_39: Version = Version { minor: 39, ..V2_38 };
const V2_40: Version = Version { minor: 40, ..V2_39 };
const V2_41: Version = Version { minor: 41, vdso_slots: 4, rseq_area: RseqArea::StaticTls, ..V2_40 };
const V2_42: Version = Version { minor: 42, asks_if_read_only: true, user_stack: UserStack::Mode, ..V2_41 };
const V2_43: Version =
    Version { minor: 43, exit_word: ExitWord::JoinState, stack_rights: StackRights::Protection, ..V2_42 };

/// The supported versions, oldest first.
pub const VERSIONS: &[Version] = &[V2_36, V2_37, V2_38, V2_39, V2_40, V2_41, V2_42, V2_43];

impl Version {
    /// The row for a version as libc spells it, such as `2.36`.
    pub fn named(name: &[u8]) -> Option<Self> {
        let [b'2', b'.', tens @ b'0'..=b'9', units @ b'0'..=b'9'] = *name else { return None };
        let minor = (tens - b'0') * 10 + (units - b'0');
        VERSIONS.iter().copied().find(|version| version.minor == minor)
    }
}
