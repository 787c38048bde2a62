//! All that differs between glibc's versions, and cannot be read from libc itself.
//!
//! To support another version, study what it changed and add its row. No other file tests a version's number.

/// One row of the table.
#[derive(Clone, Copy, PartialEq)]
pub struct Version {
    /// The version is 2.`minor`.
    pub minor: u8,
    /// In `_rtld_global_ro`, the distance from the size of static TLS to the first slot for the vDSO.
    pub tls_size_to_vdso: u8,
    pub rseq_area: RseqArea,
    /// Whether a fortified `printf` asks the loader if its format is read-only. That callback moves the dlfcn hook.
    pub asks_if_read_only: bool,
    pub user_stack: UserStack,
    pub exit_word: ExitWord,
    pub stack_rights: StackRights,
    /// Whether `dlopen` may make the stacks executable.
    pub allows_late_executable_stack: bool,
    /// By how many bits a pointer in a `jmp_buf` is rotated to the left, after the guard has been mixed in.
    pub pointer_rotation: u8,
}

/// Where a thread's `struct rseq` lies.
#[derive(Clone, Copy, PartialEq)]
pub enum RseqArea {
    /// Nowhere, unless the distribution has backported [`Self::EndOfDescriptor`].
    IfBackported,
    EndOfDescriptor,
    StaticTls,
}

/// How a thread's descriptor says that the program supplied the stack.
#[derive(Clone, Copy, PartialEq)]
pub enum UserStack {
    Flag,
    Mode,
}

/// The field of the descriptor that the kernel clears when the thread ends.
#[derive(Clone, Copy, PartialEq)]
pub enum ExitWord {
    Tid,
    JoinState,
}

/// How `_rtld_global` states the rights of new stacks.
#[derive(Clone, Copy, PartialEq)]
pub enum StackRights {
    /// `PF_` bits, as in a program header.
    SegmentFlags,
    /// `PROT_` bits, as for `mmap`.
    Protection,
}

// Each row is the one before it, but for what it names.
const V2_34: Version = Version {
    minor: 34,
    tls_size_to_vdso: 80,
    rseq_area: RseqArea::IfBackported,
    asks_if_read_only: false,
    user_stack: UserStack::Flag,
    exit_word: ExitWord::Tid,
    stack_rights: StackRights::SegmentFlags,
    allows_late_executable_stack: true,
    pointer_rotation: 0,
};
const V2_35: Version = Version { minor: 35, rseq_area: RseqArea::EndOfDescriptor, ..V2_34 };
const V2_36: Version = Version { minor: 36, tls_size_to_vdso: 64, ..V2_35 };
const V2_37: Version = Version { minor: 37, ..V2_36 };
const V2_38: Version = Version { minor: 38, ..V2_37 };
const V2_39: Version = Version { minor: 39, ..V2_38 };
const V2_40: Version = Version { minor: 40, ..V2_39 };
const V2_41: Version =
    Version { minor: 41, rseq_area: RseqArea::StaticTls, allows_late_executable_stack: false, ..V2_40 };
const V2_42: Version = Version { minor: 42, asks_if_read_only: true, user_stack: UserStack::Mode, ..V2_41 };
const V2_43: Version =
    Version { minor: 43, exit_word: ExitWord::JoinState, stack_rights: StackRights::Protection, ..V2_42 };
const V2_44: Version = Version { minor: 44, pointer_rotation: 17, ..V2_43 };

/// The versions that have been studied, oldest first.
const VERSIONS: &[Version] = &[V2_34, V2_35, V2_36, V2_37, V2_38, V2_39, V2_40, V2_41, V2_42, V2_43, V2_44];
pub const OLDEST: Version = VERSIONS[0];
const NEWEST: Version = VERSIONS[VERSIONS.len() - 1];

/// What the table has for a version.
pub enum Row {
    Studied(Version),
    /// The nearest, for a version that is newer than all or a snapshot between two.
    Nearest(Version),
}

impl Row {
    /// The row for a version as libc spells it: `2.36`, or `2.36.9000` for a snapshot on the way to 2.37.
    pub fn named(name: &[u8]) -> Option<Self> {
        let [b'2', b'.', tens @ b'0'..=b'9', units @ b'0'..=b'9', ref snapshot @ ..] = *name else { return None };
        let minor = (tens - b'0') * 10 + (units - b'0') + u8::from(!snapshot.is_empty());
        let version = *VERSIONS.get(usize::from(minor.checked_sub(OLDEST.minor)?)).unwrap_or(&NEWEST);
        Some(if version.minor == minor && snapshot.is_empty() {
            Self::Studied(version)
        } else {
            Self::Nearest(version)
        })
    }
}
