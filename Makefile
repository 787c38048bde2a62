# make            the loader and the tools, in build/
# make demo       three overflows, each stopped and explained
# make test       all tests; FILTER=TEXT runs only the suites' tests whose names contain TEXT
# make lint       rustfmt, clippy and shellcheck
# make bench      figures beside the peers'; ROWS=TEXT chooses rows
# Each installs the Debian packages that it lacks (scripts/setup).

CARGO := scripts/cargo
TARGET := aarch64-unknown-linux-gnu
CROSS := --profile loader --target $(TARGET) -Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem
LLD = $(firstword $(shell for name in ld.lld-22 ld.lld-19 ld.lld-21 ld.lld-20 ld.lld; do command -v $$name || :; done))

# These build only for AArch64. All other crates build for the host.
TARGET_CRATES := ld-memtag memtag-mte memtag-runtime
HOST_CRATES := --workspace $(addprefix --exclude ,$(TARGET_CRATES))
TOOLS := memtag-cc memtag-c++ memtag-run
SCRIPTS := .ci/run examples/demo $(wildcard scripts/*)

sources = Cargo.toml Cargo.lock .cargo/config.toml $(shell find $(1) -type f)

.PHONY: all loader tools demo test lint bench clean setup-build setup-test setup-lint
.DELETE_ON_ERROR:
# Cargo is parallel by itself, and apt cannot be.
.NOTPARALLEL:

all: tools loader
loader: build/lib/ld-memtag.so
tools: $(addprefix build/bin/,$(TOOLS))

setup-build setup-test setup-lint:
	@scripts/setup $(@:setup-%=%)

# RUSTC_BOOTSTRAP admits -Zbuild-std. The source itself is stable Rust.
build/lib/ld-memtag.so: $(call sources,elf linker-script loader mte options runtime) | setup-build
	RUSTC_BOOTSTRAP=1 $(CARGO) build $(CROSS) -p ld-memtag
	@mkdir -p $(@D)
	$(LLD) @linker-script/link.args target/$(TARGET)/loader/libld_memtag.a -o $@

build/bin/memtag-cc: $(call sources,tools/cc) | setup-build
	$(CARGO) build --release -p memtag-cc
	install -D target/release/memtag-cc $@

build/bin/memtag-c++: build/bin/memtag-cc
	install $< $@

# Static, so that LD_PRELOAD and its kin reach only the program that they are meant for.
build/bin/memtag-run: $(call sources,options qemu tools/run) | setup-build
	$(CARGO) rustc --release -p memtag-run --bin memtag-run -- -Ctarget-feature=+crt-static
	install -D target/release/memtag-run $@

demo: all
	@examples/demo

test: setup-test all
	$(if $(FILTER),,$(CARGO) test $(HOST_CRATES) --exclude memtag-tests && $(CARGO) test -p memtag-tests --lib)
	$(CARGO) test -p memtag-tests --test suites -- $(FILTER)

lint: setup-lint
	$(CARGO) fmt --all --check
	$(CARGO) clippy $(HOST_CRATES) --all-targets -- -D warnings
	RUSTC_BOOTSTRAP=1 $(CARGO) clippy $(CROSS) $(addprefix -p ,$(TARGET_CRATES)) -- -D warnings
	shellcheck $(SCRIPTS)

bench: all
	$(CARGO) run -p memtag-bench -- $(ROWS)

clean:
	rm -rf build target
