//! Exact bounds for every size, and by every route through the compiler. `programs/exact/` has the reports.

use super::Folder;
use anyhow::{Context, Result, ensure};
use memtag_tests::{Lane, Trial, trial, trials};
use nix::sys::signal::Signal;
use std::fs;

pub fn trials() -> Vec<Trial> {
    let builds = [("-O0", Lane::User), ("-O2", Lane::Vm4K), ("-O3 -flto", Lane::User)];
    let sizes = builds.map(|(flags, lane)| {
        let name = format!("compiler/exact/every_size{}@{lane}", flags.replace(' ', ""));
        trial(name, move || every_size_is_exact(flags, lane))
    });
    let others = trials![every_route_keeps_bounds_exact, exact_bounds_can_be_turned_off, the_ignore_list_exempts];
    sizes.into_iter().chain(others).collect()
}

fn every_size_is_exact(flags: &str, lane: Lane) -> Result<()> {
    let folder = Folder::new(&format!("every_size{}", flags.replace(' ', "")))?;
    let mut random = fastrand::Rng::with_seed(flags.bytes().map(u64::from).sum());
    let large = [8, 10, 12, 14, 17].map(|bits| random.usize(1 << bits..2 << bits));
    let mut sizes: Vec<_> = (1..=64).chain(large).collect();
    // The order decides which objects are neighbours.
    random.shuffle(&mut sizes);
    let lines = sizes.iter().map(|size| format!("SIZE({size}, \"{}\")\n", "x".repeat(size - 1)));
    fs::write(folder.0.join("sizes.h"), lines.collect::<String>())?;

    folder
        .sh(&format!("memtag-cc {flags} -I. -I$PROJECT/tests/programs $PROJECT/tests/suites/compiler/every_size.c"))?;
    // One before each object. Then 24 kinds of access on 9 kinds of object, and the 11 that read on 2 more.
    let faults = sizes.len() * (11 + 24 * 9 + 11 * 2);
    folder.run("a.out").lane(lane).outcome()?.succeeded()?.stdout_matches(&format!("{faults} faults\n"))?;
    Ok(())
}

/// A program that reads the last byte of one of three objects, or with a second argument the byte after it.
fn program_in_two_sources(name: &str) -> Result<Folder> {
    let folder = Folder::new(name)?;
    let objects = "char global[5]; const char constant[5] = {0}; char at(const char *p, int i) { return p[i]; }";
    let user = "extern char global[]; extern const char constant[]; char at(const char *, int);
        int main(int count, char **words) {
            char local[5] = {0};
            const char *all[] = {global, constant, local};
            volatile char byte = at(all[words[1][0] - '0'], count + 2);
        }";
    fs::write(folder.0.join("objects.c"), objects)?;
    fs::write(folder.0.join("user.c"), user)?;
    Ok(folder)
}

/// Whether the byte after the global, the constant and the local each faults.
fn caught(folder: &Folder, options: &str) -> Result<Vec<bool>> {
    let is_caught = |object| {
        let run = folder.run("a.out").env("MEMTAG_OPTIONS", options).args([object]);
        run.outcome()?.succeeded()?;
        let outcome = run.args(["beyond"]).outcome()?;
        if outcome.succeeded().is_ok() {
            return Ok(false);
        }
        outcome.died_by(&[Signal::SIGSEGV])?.stderr_has("buffer-overflow")?;
        Ok(true)
    };
    ["0", "1", "2"].into_iter().map(is_caught).collect()
}

fn every_route_keeps_bounds_exact() -> Result<()> {
    let folder = program_in_two_sources("exact_routes")?;
    for script in [
        "memtag-cc -O2 -c user.c objects.c; memtag-cc user.o objects.o",
        "memtag-cc -Os -flto=thin user.c objects.c",
        "memtag-cc -O1 -save-temps user.o objects.c",
        "memtag-cc -r user.o objects.o -o both.o; memtag-cc both.o",
        "memtag-cc -fdata-sections -s -Wl,--gc-sections,--icf=all,-z,pack-relative-relocs user.o objects.c",
        "memtag-cc -shared -fPIC objects.c -o libobjects.so; memtag-cc user.o -L. -lobjects -Wl,-rpath,$PWD",
    ] {
        folder.sh(script)?.stderr_matches("")?;
        ensure!(caught(&folder, "").context(script)? == [true; 3], "{script}");
    }
    Ok(())
}

fn exact_bounds_can_be_turned_off() -> Result<()> {
    let folder = program_in_two_sources("exact_off")?;
    folder.sh("memtag-cc -c user.c objects.c; memtag-cc user.o objects.o")?;
    ensure!(caught(&folder, "exact=0")? == [false; 3]);
    folder.sh("memtag-cc -fno-sanitize=memtag-exact user.c objects.c")?;
    ensure!(caught(&folder, "")? == [false; 3]);
    // Mixed, an overflow is caught where both the object and the access were built with them.
    folder.sh("memtag-cc -fno-sanitize=memtag-exact user.c objects.o")?;
    ensure!(caught(&folder, "")? == [true, true, false]);
    folder.sh("memtag-cc -fno-sanitize=memtag-exact user.o objects.c")?;
    ensure!(caught(&folder, "")? == [false; 3]);
    Ok(())
}

fn the_ignore_list_exempts() -> Result<()> {
    let folder = program_in_two_sources("ignore_list")?;
    let scan = "char at(const char *p, int i) { return 0 & *(volatile char *)(p + i * 4); }";
    folder.sh(&format!("sed 's/char at.*//' objects.c >data.c; echo '{scan}' >scan.c; memtag-cc -c user.c data.c"))?;
    for list in ["fun:at", "[address]\nsrc:*scan.c"] {
        fs::write(folder.0.join("list"), list)?;
        folder.sh("memtag-cc -O2 -fsanitize-ignorelist=list user.o data.o scan.c")?.stderr_matches("")?;
        ensure!(caught(&folder, "").context(list)? == [false; 3]);
    }
    Ok(())
}
