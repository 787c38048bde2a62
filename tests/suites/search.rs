//! Where libraries are found. Every case also runs under glibc's loader, which must give the same answer.

use anyhow::Result;
use memtag_tests::{Compiler, Glibc, Lane, Run, Trial, Way, build_cached, project, scratch, trial, trials};
use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// Builds `place.c` in many forms. Each `libplace.so` answers with its own folder's name.
const BUILD: &str = r#"
    source=$0 interpreter=$1
    cc() { out=$1; shift; mkdir -p "$(dirname "$out")"; aarch64-linux-gnu-gcc "$source" -o "$out" "$@"; }
    library() { cc "$@" -shared -fPIC; }
    program() { cc "$@" "$interpreter" -La -Lmiddle -Wl,-rpath-link,a; }
    rpath=-Wl,--disable-new-dtags,-rpath runpath=-Wl,--enable-new-dtags,-rpath
    for folder in . a b c "with space" b/glibc-hwcaps/fast b/glibc-hwcaps/slow lib/aarch64-linux-gnu for/aarch64 '$ORIGINAL'; do
        library "$folder/libplace.so" -DPLACE="\"$folder\"" -Wl,-soname,libplace.so
    done
    library other/libfirst.so -DPLACE='"first"' $runpath,'$ORIGIN/../c'
    library other/libsecond.so -DPLACE='"second"'
    library middle/libmiddle.so -DMIDDLE -La -lplace
    library own/libmiddle.so -DMIDDLE -La -lplace $runpath,'$ORIGIN/../c'
    library lost/libmiddle.so -DMIDDLE -La -lplace $runpath,/absent
    program plain -DCALL=place -lplace
    program rpath -DCALL=place -lplace $rpath,'/absent:$ORIGIN/a:$ORIGIN/b'
    program runpath -DCALL=place -lplace $runpath,'${ORIGIN}/a'
    program lib-token -DCALL=place -lplace $runpath,'$ORIGIN/$LIB'
    program platform -DCALL=place -lplace $runpath,'$ORIGIN/for/${PLATFORM}'
    program no-token -DCALL=place -lplace $runpath,'$ORIGINAL'
    program by-path -DCALL=place other/libsecond.so
    program no-defaults -DCALL=place -lplace -Wl,-z,nodefaultlib $runpath,a
    program deep-rpath -DCALL=middle -lmiddle $rpath,'$ORIGIN/a'
    program deep-runpath -DCALL=middle -lmiddle $runpath,'$ORIGIN/a'
    program opener $runpath,'$ORIGIN/a'
    mkdir -p foreign narrow links; cp /bin/sh foreign/libplace.so; ln -sf ../runpath links/runpath
    cp c/libplace.so narrow; printf '\1' | dd of=narrow/libplace.so bs=1 seek=4 conv=notrunc
    printf '\76' | dd of=foreign/libplace.so bs=1 seek=18 conv=notrunc"#;

/// Each case's name, its command line as a shell would take it, and what it prints. Nothing means that it cannot start.
const CASES: [(&str, &str, &str); 36] = [
    ("nowhere", "plain", ""),
    ("library_path_in_order", "LD_LIBRARY_PATH=absent:b:a plain", "b"),
    ("library_path_with_semicolons", "LD_LIBRARY_PATH='absent;c//' plain", "c"),
    ("library_path_with_a_space", "LD_LIBRARY_PATH='with space' plain", "with space"),
    ("library_path_with_an_empty_item", "LD_LIBRARY_PATH=absent::a plain", "."),
    ("library_path_empty", "LD_LIBRARY_PATH= plain", ""),
    ("library_path_with_origin", "LD_LIBRARY_PATH=$ORIGIN/c plain", "c"),
    ("foreign_files_are_skipped", "LD_LIBRARY_PATH=foreign:narrow:b plain", "b"),
    ("rpath_before_library_path", "LD_LIBRARY_PATH=c rpath", "a"),
    ("runpath", "runpath", "a"),
    ("runpath_after_library_path", "LD_LIBRARY_PATH=c runpath", "c"),
    ("rpath_is_inherited", "LD_LIBRARY_PATH=middle:b deep-rpath", "a"),
    ("runpath_is_not_inherited", "LD_LIBRARY_PATH=middle deep-runpath", ""),
    ("own_runpath", "LD_LIBRARY_PATH=own deep-runpath", "c"),
    ("runpath_hides_inherited_rpath", "LD_LIBRARY_PATH=lost deep-rpath", ""),
    ("lib_token", "lib-token", "lib/aarch64-linux-gnu"),
    ("platform_token", "platform", "for/aarch64"),
    ("longer_word_is_no_token", "no-token", "$ORIGINAL"),
    ("needed_by_path", "by-path", "second"),
    ("no_default_folders", "no-defaults", ""),
    ("preload_by_path", "LD_PRELOAD=other/libsecond.so:other/libfirst.so runpath", "second"),
    ("preload_by_name", "LD_PRELOAD=' libfirst.so libsecond.so' LD_LIBRARY_PATH=other runpath", "first"),
    ("preload_satisfies_a_soname", "LD_PRELOAD=b/libplace.so plain", "b"),
    ("preload_with_origin", "LD_PRELOAD=$ORIGIN/c/libplace.so plain", "c"),
    ("preload_missing", "LD_PRELOAD=libabsent.so runpath", "a"),
    ("dlopen_uses_runpath", "opener libplace.so", "a"),
    ("dlopen_uses_the_callers_runpath", "opener other/libfirst.so libplace.so", "c"),
    ("dlopen_expands_the_callers_origin", "opener other/libfirst.so $ORIGIN/libsecond.so", "second"),
    ("dlopen_of_a_foreign_file", "opener foreign/libplace.so", "not opened"),
    ("hwcaps_in_order", "--library-path=b:a --glibc-hwcaps-prepend=absent:slow:fast plain", "b/glibc-hwcaps/slow"),
    ("hwcaps_after_an_earlier_folder", "--library-path=a:b --glibc-hwcaps-prepend=fast plain", "a"),
    ("option_library_path", "LD_LIBRARY_PATH=a --library-path=absent:b plain", "b"),
    ("option_library_path_replaces", "LD_LIBRARY_PATH=a --library-path=absent plain", ""),
    ("option_preload", "--preload=other/libfirst.so runpath", "first"),
    ("option_preload_comes_second", "LD_PRELOAD=other/libsecond.so --preload=other/libfirst.so runpath", "second"),
    ("option_inhibit_rpath", "LD_LIBRARY_PATH=own --inhibit-rpath=own/libmiddle.so deep-runpath", ""),
];

pub fn trials() -> Vec<Trial> {
    let cases =
        CASES.map(|(name, line, answer)| trial(format!("search/{name}"), move || expect(&parse(line)?, answer)));
    cases.into_iter().chain(trials![origin_follows_a_link_to_the_program, reads_the_systems_files]).collect()
}

/// The folder of programs and libraries.
pub fn places() -> Result<PathBuf> {
    let mut build = Command::new("sh");
    build.args(["-ec", BUILD]).arg(project("tests/suites/place.c")).arg(Compiler::interpreter_flag());
    build_cached("places", [build])
}

/// Reads `[NAME=VALUE]... [--OPTION[=VALUE]]... PROGRAM [ARG]...`, with the program among the [`places`].
pub fn parse(line: &str) -> Result<Run> {
    let words = shlex::split(line).unwrap_or_default();
    let (settings, command) =
        words.split_at(words.iter().take_while(|word| word.contains('=') || word.starts_with("--")).count());
    let mut run = Run::new(places()?.join(&command[0])).folder(places()?).args(&command[1..]);
    for setting in settings {
        run = match setting.split_once('=') {
            Some((name, value)) if !name.starts_with("--") => run.env(name, value),
            _ => run.loader_args(setting.splitn(2, '=')),
        };
    }
    Ok(run)
}

fn expect(run: &Run, answer: &str) -> Result<()> {
    let ways = [Way::Glibc, Way::Command, Way::Interpreter];
    for way in ways.into_iter().filter(|&way| way != Way::Interpreter || run.loader_arguments.is_empty()) {
        let outcome = run.clone().way(way).outcome()?;
        outcome.exited(if answer.is_empty() { 127 } else { 0 })?.stdout_matches(answer)?;
        if answer.is_empty() && way != Way::Glibc {
            outcome.stderr_matches("ld-memtag: lib{*}: not found (needed by {*}")?;
        }
    }
    Ok(())
}

fn origin_follows_a_link_to_the_program() -> Result<()> {
    for lane in [Lane::User, Lane::Vm4K] {
        parse("links/runpath")?.lane(lane).outcome()?.succeeded()?.stdout_matches("a")?;
    }
    Ok(())
}

/// `ld.so.cache`, as written by the real ldconfig, and `ld.so.preload`.
fn reads_the_systems_files() -> Result<()> {
    let sysroot = scratch("search-sysroot")?;
    let within = |line| parse(line).map(|run| Run { sysroot: Some(sysroot.clone()), ..run });
    for folder in ["etc", "lib", "opt/cached/glibc-hwcaps/fast", "usr/lib"] {
        fs::create_dir_all(sysroot.join(folder))?;
    }
    fs::copy(Glibc::Cross.sysroot()?.join("lib/libc.so.6"), sysroot.join("lib/libc.so.6"))?;
    fs::copy(places()?.join("c/libplace.so"), sysroot.join("usr/lib/libplace.so"))?;
    expect(&within("plain")?, "c")?;

    fs::copy(places()?.join("b/libplace.so"), sysroot.join("opt/cached/libplace.so"))?;
    fs::copy(places()?.join("a/libplace.so"), sysroot.join("opt/cached/glibc-hwcaps/fast/libplace.so"))?;
    for (glibc, format) in [(Glibc::Debian12, "compat"), (Glibc::Debian12, "new"), (Glibc::Debian13, "new")] {
        let ldconfig = Run::new(glibc.sysroot()?.join("sbin/ldconfig")).args(["-X", "-c", format, "/opt/cached", "-r"]);
        ldconfig.args([&sysroot]).outcome()?.succeeded()?;
        expect(&within("plain")?, "b")?;
    }
    expect(&within("--glibc-hwcaps-prepend=slow:fast plain")?, "a")?;
    expect(&within("runpath")?, "a")?;
    expect(&within("--inhibit-cache plain")?, "c")?;
    fs::remove_file(sysroot.join("opt/cached/libplace.so"))?;
    expect(&within("plain")?, "c")?;

    let list = format!("# A comment.\n\t{}/other/libfirst.so\n", places()?.display());
    fs::write(sysroot.join("etc/ld.so.preload"), list)?;
    // Under qemu-aarch64, glibc's loader looks for this file on the host.
    expect(&within("plain")?.lane(Lane::Vm4K), "first")?;
    expect(&within("LD_PRELOAD=other/libsecond.so plain")?.lane(Lane::Vm4K), "second")
}
