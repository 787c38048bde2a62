//! A libc that the loader cannot be sure of is refused, with its version and the check that failed.

use crate::patch::{Elf, Field, WORD};
use crate::specimens::built;
use anyhow::{Context, Result};
use memtag_tests::{Glibc, Outcome, Run, Trial, scratch, trial};

pub fn trials() -> Vec<Trial> {
    Glibc::ALL.map(|glibc| trial(format!("unknown_libc/{glibc:?}"), move || is_refused(glibc))).into()
}

/// A description for debuggers ends in an offset.
const OFFSET: Field = Field(8, 4);
const RET: u64 = 0xd65f_03c0;

fn is_refused(glibc: Glibc) -> Result<()> {
    let root = glibc.sysroot()?;
    let path = ["lib/libc.so.6", "lib/aarch64-linux-gnu/libc.so.6"].map(|path| root.join(path));
    let sound = Elf::read(path.iter().find(|path| path.exists()).context("no libc")?)?;
    let folder = scratch(&format!("unknown_libc/{glibc:?}"))?;
    let run = |change: &dyn Fn(&mut Elf)| -> Result<Outcome> {
        let mut libc = sound.clone();
        change(&mut libc);
        libc.write(folder.join("libc.so.6"))?;
        Run::new(built("specimen")?).glibc(glibc).env("LD_LIBRARY_PATH", &folder).outcome()
    };
    let refused = |change: &dyn Fn(&mut Elf), words: String| -> Result<()> {
        run(change)?.exited(127)?.stderr_matches(&format!("ld-memtag: {}/libc.so.6: {words}\n", folder.display()))?;
        Ok(())
    };
    run(&|_| {})?.succeeded()?;

    let version_place = sound.contents("__nptl_version");
    for version in ["2.33", "3.36"] {
        refused(&|libc| libc.put(version_place, version.as_bytes()), format!("glibc {version} is not supported{{*}}"))?;
    }
    let failed =
        |version: &str, check: &str| format!("{{*}}glibc {version} is not supported: the check of {check} failed");
    // A known version, but not the one whose layout this is.
    refused(&|libc| libc.put(version_place, b"2.43"), failed("2.43", "{*}"))?;

    // A newer one is checked as the newest that is known.
    refused(&|libc| libc.put(version_place, b"2.99"), failed("2.99", "{*}"))?;

    let version = str::from_utf8(&sound.0[version_place..][..4])?;
    for (description, field, check) in [
        ("_thread_db_pthread_tid", OFFSET, "_thread_db_pthread_tid"),
        ("_thread_db_pthread_nextevent", OFFSET, "the thread's stack fields"),
        ("_thread_db_sizeof_pthread", WORD, "_thread_db_pthread_dtvp"),
        ("_thread_db_rtld_global__dl_stack_user", OFFSET, "_thread_db_rtld_global__dl_stack_used"),
        ("_thread_db_link_map_l_tls_modid", OFFSET, "struct link_map"),
    ] {
        let place = sound.contents(description);
        refused(&|libc| libc.set(place, field, sound.get(place, field) + 32), failed(version, check))?;
    }
    for function in ["dlerror", "getauxval", "dl_iterate_phdr", "_dl_find_object"] {
        let (place, size) = (sound.contents(function), sound.get(sound.symbol(function), Field(16, 8)) as usize);
        let empty = |libc: &mut Elf| (place..place + size).step_by(4).for_each(|place| libc.set(place, WORD, RET));
        refused(&empty, failed(version, function))?;
    }
    refused(&|libc| libc.rename("_dl_audit_preinit", "_dl_novelty"), failed(version, "its import _dl_novelty"))
}
