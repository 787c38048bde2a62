//! Who is measured, and how each builds and starts a program.

use crate::Choice;
use anyhow::Result;
use memtag_qemu::debian;
use memtag_tests::{Compiler, build_cached, project};
use std::path::PathBuf;

/// Debian 12's arm64 packages: glibc, curl with its libraries, Scudo and the sanitizers.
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
    /// A plain build under ld-memtag with `memtag-run`'s defaults: a tagged heap, and traces.
    Unmodified,
    UnmodifiedUntraced,
    /// A build by `memtag-cc` with those defaults: everything is tagged, with exact bounds, strict checks and traces.
    Rebuilt,
    RebuiltUntraced,
    Glibc,
    GlibcTagged,
    Scudo,
    Asan,
    Hwasan,
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unmodified => "ld-memtag",
            Self::UnmodifiedUntraced => "ld-memtag, no traces",
            Self::Rebuilt => "ld-memtag, rebuilt",
            Self::RebuiltUntraced => "ld-memtag, rebuilt, no traces",
            Self::Glibc => "glibc",
            Self::GlibcTagged => "glibc, tagged",
            Self::Scudo => "Scudo, tagged",
            Self::Asan => "ASan",
            Self::Hwasan => "HWASan",
        }
    }

    /// Those of `peers` that the command line leaves in.
    pub fn chosen(peers: &[Self], choice: &Choice) -> Vec<Self> {
        let is_left_out = |peer: &Self| choice.quick && matches!(peer, Self::Scudo | Self::Asan | Self::Hwasan);
        peers.iter().copied().filter(|peer| !is_left_out(peer)).collect()
    }

    pub fn tags_heap(self) -> bool {
        !matches!(self, Self::Glibc | Self::Asan)
    }

    /// The loader's command, inside the guest.
    pub fn loader(self) -> &'static [&'static str] {
        match self {
            Self::Unmodified | Self::Rebuilt => &["/ld-memtag.so", "--memtag", "sync,traces=1"],
            Self::UnmodifiedUntraced | Self::RebuiltUntraced => &["/ld-memtag.so", "--memtag", "sync"],
            _ => &["/lib/ld-linux-aarch64.so.1"],
        }
    }

    pub fn variable(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::GlibcTagged => Some(("GLIBC_TUNABLES", "glibc.mem.tagging=3")),
            // The others do not look for leaks either.
            Self::Asan => Some(("ASAN_OPTIONS", "detect_leaks=0")),
            Self::Hwasan => Some(("HWASAN_OPTIONS", "detect_leaks=0")),
            _ => None,
        }
    }

    pub fn compiler(self) -> Compiler {
        if matches!(self, Self::Rebuilt | Self::RebuiltUntraced) { Compiler::Memtag } else { Compiler::Clang }
    }

    /// A name for the peer's builds. Peers that differ only at run time share it.
    pub fn flavour(self) -> &'static str {
        match self {
            Self::Unmodified | Self::UnmodifiedUntraced | Self::Glibc | Self::GlibcTagged => "plain",
            Self::Rebuilt | Self::RebuiltUntraced => "tagged",
            Self::Scudo => "scudo",
            Self::Asan => "asan",
            Self::Hwasan => "hwasan",
        }
    }

    /// The flags with which [`Self::compiler`] builds a program for the peer.
    pub fn flags(self, is_cxx: bool) -> Result<Vec<String>> {
        let (flags, runtime) = match self {
            Self::Scudo => ("-DTURN_ON_MTE -lstdc++", "scudo_standalone"),
            Self::Asan => ("-fsanitize=address -fno-sanitize-link-runtime -lm -lresolv", "asan"),
            Self::Hwasan => ("-fsanitize=hwaddress -fno-sanitize-link-runtime -lm -lresolv", "hwasan"),
            _ => return Ok(vec!["-O2".into()]),
        };
        let mut flags: Vec<String> = ["-O2"].into_iter().chain(flags.split(' ')).map(String::from).collect();
        for part in if is_cxx { &["", "_cxx"][..] } else { &[""] } {
            let archive = format!("usr/lib/llvm-19/lib/clang/19/lib/linux/libclang_rt.{runtime}{part}-aarch64.a");
            flags.push(format!(
                "-Wl,--export-dynamic,--whole-archive,{},--no-whole-archive",
                tree()?.join(archive).display()
            ));
        }
        Ok(flags)
    }

    /// Builds a file of `bench/programs`, in a folder of its own.
    pub fn build_program(self, file: &str) -> Result<PathBuf> {
        let mut command = self.compiler().on(&project("bench/programs").join(file));
        command.args(["-pthread", "-o", "program"]).args(self.flags(file.ends_with(".cc"))?);
        Ok(build_cached(&format!("bench/{file}-{}", self.flavour()), [command])?.join("program"))
    }
}
