//! Builds the guest's init, which the library embeds.

use std::{env, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=guest");
    let compiler = "aarch64-linux-gnu-gcc";
    let output = format!("{}/init", env::var("OUT_DIR").expect("cargo sets OUT_DIR"));
    let status = Command::new(compiler)
        .args(["-D_GNU_SOURCE", "-O2", "-Wall", "-Wextra", "-static", "-s", "-o", &output])
        .args(["guest/init.c", "guest/root.c", "guest/serve.c", "guest/symbolizer.c"])
        .status()
        .unwrap_or_else(|error| panic!("cannot run {compiler}: {error}; `make` installs it"));
    assert!(status.success(), "the guest's init does not compile");
}
