//! Each lane is what its name says. These run under glibc's loader, so they hold whatever ld-memtag does.

use anyhow::Result;
use memtag_tests::{Compiler, Glibc, Lane, Run, Trial, build_cached, project, trials};
use std::path::PathBuf;
use std::time::Duration;

pub fn trials() -> Vec<Trial> {
    trials![have_their_hardware, have_each_glibc, survive_a_hung_program]
}

/// A plain program that describes its surroundings, or does as its arguments say.
pub fn probe() -> Result<PathBuf> {
    let mut compile = Compiler::Gcc.on(&project("tests/suites/probe.c"));
    compile.args(["-O2", "-o", "probe"]);
    Ok(build_cached("probe", [compile])?.join("probe"))
}

fn have_their_hardware() -> Result<()> {
    let lanes = [
        (Lane::User, "mte=1"),
        (Lane::NoMte, "mte=0"),
        (Lane::Vm4K, "mte=1 page=4096 cpus=2"),
        (Lane::Vm16K, "mte=1 page=16384 cpus=2"),
    ];
    for (lane, hardware) in lanes {
        Run::new(probe()?).args(["hardware"]).lane(lane).outcome()?.succeeded()?.stdout_has(hardware)?;
    }
    Ok(())
}

fn have_each_glibc() -> Result<()> {
    for lane in [Lane::User, Lane::Vm4K] {
        for (glibc, version) in [(Glibc::Debian12, "2.36\n"), (Glibc::Debian13, "2.41\n")] {
            Run::new(probe()?).args(["glibc"]).lane(lane).glibc(glibc).outcome()?.stdout_matches(version)?;
        }
    }
    Ok(())
}

fn survive_a_hung_program() -> Result<()> {
    for lane in [Lane::User, Lane::Vm4K] {
        let run = Run::new(probe()?).lane(lane);
        let hung = Run { time_limit: Duration::from_millis(200), ..run.clone() }.args(["wait"]).outcome();
        anyhow::ensure!(hung.is_err_and(|error| error.to_string().contains("did not end in time")));
        run.args(["exit", "3"]).outcome()?.exited(3)?;
    }
    Ok(())
}
