//! The decoder of descriptors agrees with `llvm-readelf --memtag` on what the linker really writes.

use anyhow::{Context, Result, anyhow, ensure};
use memtag_elf::{Dynamic, File};
use memtag_qemu::{newest_on_path, output_of};
use memtag_tests::{Compiler, Outcome, Trial, scratch, trials};
use std::fs;
use std::process::Command;

pub fn trials() -> Vec<Trial> {
    trials![agree_with_readelf]
}

fn agree_with_readelf() -> Result<()> {
    const GLOBALS: usize = 400;
    let (folder, mut random) = (scratch("descriptors")?, fastrand::Rng::with_seed(1));
    // Sizes on both sides of the short form, in data and in bss, with untagged gaps between them.
    let define = |number: usize| {
        let size = 1 + random.usize(..[16, 128, 256, 65536][number % 4]);
        let (contents, gap) = (if random.bool() { "= {1}" } else { "" }, 1 + random.usize(..5000));
        let gap = format!("__attribute__((no_sanitize(\"memtag\"))) char gap{number}[{gap}] {contents};\n");
        format!("char global{number}[{size}] {contents};\n{}", if random.bool() { &gap } else { "" })
    };
    fs::write(folder.join("many.c"), (0..GLOBALS).map(define).collect::<String>() + "int main(void) {}\n")?;
    for flags in [["-fPIE", "-pie"], ["-fPIC", "-shared"]] {
        output_of(Compiler::Memtag.c().current_dir(&folder).args(flags).args(["many.c", "-o", "many"]))?;
        let bytes = fs::read(folder.join("many"))?;
        let dynamic = File::parse(&bytes).and_then(|file| Dynamic::parse(&file)).map_err(|error| anyhow!(error.0))?;
        let ours: Vec<_> = dynamic.memtag.globals().map(|one| format!("{:#x}: {:#x}", one.start.0, one.size)).collect();

        let mut readelf = Command::new(newest_on_path("llvm-readelf").context("no llvm-readelf")?);
        let listing = Outcome::of(readelf.arg("--memtag").arg(folder.join("many")))?.succeeded()?.stdout.to_lowercase();
        let theirs: Vec<_> = listing.lines().map(str::trim).filter(|line| line.starts_with("0x")).collect();
        ensure!(ours.len() == GLOBALS && ours == theirs, "decoded {ours:?}, but llvm-readelf says {listing}");
    }
    Ok(())
}
