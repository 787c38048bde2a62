//! Who is measured, and how each builds and starts a program.

use crate::Choice;
use anyhow::Result;
use memtag_qemu::debian;
use memtag_tests::{Compiler, build_cached, project};
use std::path::PathBuf;

/// Debian 12's arm64 packages: glibc, curl with its libraries, Scudo and AddressSanitizer.
pub fn tree() -> Result<PathBuf> {
    debian::tree(
        "benchmark-peers",
        debian::DEBIAN_12,
        "arm64",
        &["curl", "libc-bin", "libclang-rt-19-dev", "libstdc++6"],
    )
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Peer {
    /// A plain build under ld-memtag in sync mode, so with a tagged heap.
    Ours,
    /// A build by `memtag-cc`, with globals, stack and heap tagged.
    OursFullyTagged,
    Glibc,
    GlibcTagged,
    Scudo,
    Asan,
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ours => "ld-memtag",
            Self::OursFullyTagged => "ld-memtag, fully tagged",
            Self::Glibc => "glibc",
            Self::GlibcTagged => "glibc, tagged",
            Self::Scudo => "Scudo, tagged",
            Self::Asan => "ASan",
        }
    }

    /// Those of `peers` that the command line leaves in.
    pub fn chosen(peers: &[Self], choice: &Choice) -> Vec<Self> {
        peers.iter().copied().filter(|peer| !(choice.quick && matches!(peer, Self::Scudo | Self::Asan))).collect()
    }

    pub fn tags_heap(self) -> bool {
        !matches!(self, Self::Glibc | Self::Asan)
    }

    /// The loader's command, inside the guest.
    pub fn loader(self) -> &'static [&'static str] {
        match self {
            Self::Ours | Self::OursFullyTagged => &["/ld-memtag.so", "--memtag", "sync"],
            _ => &["/lib/ld-linux-aarch64.so.1"],
        }
    }

    pub fn variable(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::GlibcTagged => Some(("GLIBC_TUNABLES", "glibc.mem.tagging=3")),
            // The others do not look for leaks either.
            Self::Asan => Some(("ASAN_OPTIONS", "detect_leaks=0")),
            _ => None,
        }
    }

    pub fn compiler(self) -> Compiler {
        if self == Self::OursFullyTagged { Compiler::Memtag } else { Compiler::Clang }
    }

    /// A name for the peer's builds. Peers that differ only at run time share it.
    pub fn flavour(self) -> &'static str {
        match self {
            Self::Ours | Self::Glibc | Self::GlibcTagged => "plain",
            Self::OursFullyTagged => "tagged",
            Self::Scudo => "scudo",
            Self::Asan => "asan",
        }
    }

    /// The flags with which [`Self::compiler`] builds a program for the peer.
    pub fn flags(self) -> Result<Vec<String>> {
        let (flags, runtime): (&[&str], _) = match self {
            Self::Scudo => (&["-O2", "-DTURN_ON_MTE", "-lstdc++"], "scudo_standalone"),
            Self::Asan => (&["-O2", "-fsanitize=address", "-fno-sanitize-link-runtime", "-lm", "-lresolv"], "asan"),
            _ => return Ok(vec!["-O2".into()]),
        };
        let archive = tree()?.join(format!("usr/lib/llvm-19/lib/clang/19/lib/linux/libclang_rt.{runtime}-aarch64.a"));
        let link = format!("-Wl,--export-dynamic,--whole-archive,{},--no-whole-archive", archive.display());
        Ok(flags.iter().map(ToString::to_string).chain([link]).collect())
    }

    /// Builds a file of `bench/programs`, in a folder of its own.
    pub fn build_program(self, file: &str) -> Result<PathBuf> {
        let mut command = self.compiler().on(&project("bench/programs").join(file));
        command.args(["-pthread", "-o", "program"]).args(self.flags()?);
        Ok(build_cached(&format!("bench/{file}-{}", self.flavour()), [command])?.join("program"))
    }
}
