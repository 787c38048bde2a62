# shellcheck shell=sh
# Sourced by the other scripts here: chooses the Rust toolchain.

# Where scripts/setup unpacks Debian's toolchain if installing it would remove the user's own.
unpacked_rust=$(cd "$(dirname "$0")/.." && pwd)/build/rust

# Whether the rustc on PATH is recent, and has the source from which the loader's `core` is built.
rust_fits() {
    minor=$(rustc --version 2>/dev/null | cut -d. -f2)
    [ "${minor:-0}" -ge 95 ] && command -v cargo >/dev/null &&
        [ -d "$(rustc --print sysroot)/lib/rustlib/src/rust/library" ]
}

# Leaves a toolchain that fits first on PATH: the user's own (usually rustup's), else Debian's.
choose_rust() {
    rust_fits && return
    if [ -d "$unpacked_rust" ]; then
        PATH=$unpacked_rust/usr/bin:$PATH
        LD_LIBRARY_PATH="$unpacked_rust/usr/lib/$(uname -m)-linux-gnu${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
        export LD_LIBRARY_PATH
    else
        PATH=/usr/bin:$PATH
    fi
    rust_fits
}
