# make            the loader and the tools, in build/
# make demo       three small overflows, each stopped and explained
# make test       all tests; FILTER=TEXT runs only the suites' tests whose names contain TEXT
# make lint       rustfmt, clippy, shellcheck, and the direction of imports
# make bench      figures beside the peers'; ROWS=TEXT chooses rows
# make kinds      the bugs that ld-memtag and AddressSanitizer each catch; ROWS=TEXT chooses programs
# make fuzz       fuzzes each parser for SECONDS=60
# make test-slow  the scripts in tests/slow, or those whose names contain FILTER; ALL=1 adds the longest tests
# make install    into $(DESTDIR)$(PREFIX); `make uninstall` undoes it
# make deb        Debian packages, in build/; ARCHITECTURES="amd64 arm64"
# make dist       a tarball of the source, in build/
# Each installs the Debian packages that it lacks (scripts/setup).

PREFIX ?= /usr/local
VERSION = $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)

CARGO := scripts/cargo
export CARGO_TARGET_DIR := target
TARGET := aarch64-unknown-linux-gnu
CROSS := --profile loader --target $(TARGET) -Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem,optimize_for_size
# The loader is plain Armv8.0, and outlined atomics would need libc to choose their instructions.
# These flags are not in Cargo's configuration, where on an AArch64 machine they would reach the tools too.
CROSS_FLAGS = -Crelocation-model=pic -Ctarget-feature=-outline-atomics -Cforce-unwind-tables=yes -Zlocation-detail=none \
    -Zbranch-protection=bti,pac-ret $(FOR_SIZE)
# The loader spans less than 1 MiB. Each outlined function costs 28 bytes of unwind tables, which LLVM does not count.
FOR_SIZE = -Ccode-model=tiny -Zinline-mir=yes -Cllvm-args=-inline-threshold=30 -Cllvm-args=-outliner-benefit-threshold=29
LLD = $(firstword $(shell for name in ld.lld-22 ld.lld-19 ld.lld-21 ld.lld-20 ld.lld; do command -v $$name || :; done))

# These build only for AArch64. All other crates build for the host.
TARGET_CRATES := ld-memtag memtag-mte memtag-runtime
HOST_CRATES := --workspace $(addprefix --exclude ,$(TARGET_CRATES))
TOOLS := memtag-cc memtag-c++ memtag-run memtag-sysroot memtag-pkg-config
SHARED := share/ld-memtag/toolchain.cmake share/meson/cross/memtag
SLOW_TESTS := $(shell find tests/slow -maxdepth 1 -type f -executable | sort)
SCRIPTS := .ci/run examples/demo fuzz/run packaging/deb $(shell find tests/slow -type f -executable) $(wildcard scripts/* tests/slow/*.sh)

sources = Cargo.toml Cargo.lock $(shell find $(1) -type f)

.PHONY: all loader tools demo test test-slow fuzz lint bench kinds install uninstall deb dist clean
.DELETE_ON_ERROR:
# Cargo is parallel by itself, and apt cannot be.
.NOTPARALLEL:

all: tools loader
loader: build/lib/ld-memtag.so
tools: $(addprefix build/bin/,$(TOOLS)) $(addprefix build/,$(SHARED))

# RUSTC_BOOTSTRAP admits -Zbuild-std. The source itself is stable Rust.
# Warnings are left to `make lint`: rustc would repeat one about the outlined atomics for each crate.
build/lib/ld-memtag.so: Makefile $(call sources,elf linker-script loader mte options runtime)
	@scripts/setup
	RUSTC_BOOTSTRAP=1 RUSTFLAGS='$(CROSS_FLAGS) -Awarnings' $(CARGO) build $(CROSS) -p ld-memtag
	@mkdir -p $(@D)
	$(LLD) @linker-script/link.args target/$(TARGET)/loader/libld_memtag.a -o $@

build/bin/memtag-cc: $(call sources,elf tools/cc)
	@scripts/setup
	$(CARGO) build --release -p memtag-cc
	install -D target/release/memtag-cc $@

build/bin/memtag-c++: build/bin/memtag-cc
	install $< $@

# Static, so that LD_PRELOAD and its kin reach only the program that they are meant for.
build/bin/memtag-run: $(call sources,options qemu tools/run)
	@scripts/setup
	$(CARGO) rustc --release -p memtag-run --bin memtag-run -- -Ctarget-feature=+crt-static
	install -D target/release/memtag-run $@

build/bin/memtag-pkg-config: | build/bin/memtag-run
	ln -sf memtag-run $@

build/bin/memtag-sysroot: $(call sources,qemu tools/sysroot)
	@scripts/setup
	$(CARGO) build --release -p memtag-sysroot
	install -D target/release/memtag-sysroot $@

build/share/ld-memtag/toolchain.cmake: packaging/toolchain.cmake
	install -D -m 644 $< $@

build/share/meson/cross/memtag: examples/meson.ini
	install -D -m 644 $< $@

demo: all
	@PATH="$$PWD/build/bin:$$PATH" examples/demo

test: all
	@scripts/setup test
	$(if $(FILTER),,$(CARGO) test $(HOST_CRATES) --exclude memtag-tests && $(CARGO) test -p memtag-tests --lib)
	$(CARGO) test -p memtag-tests --test suites -- $(FILTER)

test-slow: all dist
	@scripts/setup test
	set -e; for test in $(foreach test,$(SLOW_TESTS),$(if $(findstring $(or $(FILTER),/),$(test)),$(test))); do \
	    ALL=$(ALL) TARBALL=build/ld-memtag-$(VERSION).tar.gz $$test; \
	done

fuzz: tools
	@scripts/setup fuzz
	fuzz/run $(or $(SECONDS),60)

lint:
	@scripts/setup lint
	$(CARGO) fmt --all --check
	$(CARGO) fmt --manifest-path fuzz/Cargo.toml --check
	$(CARGO) clippy $(HOST_CRATES) --all-targets -- -D warnings
	RUSTC_BOOTSTRAP=1 $(CARGO) clippy $(CROSS) $(addprefix -p ,$(TARGET_CRATES)) -- -D warnings
	$(CARGO) run -q -p memtag-layers -- elf/src loader/src runtime/src
	shellcheck $(SCRIPTS)

bench: all
	$(CARGO) run -p memtag-bench -- $(ROWS)

kinds: all
	$(CARGO) run -p memtag-bench -- --kinds $(ROWS)

# The tools find the loader as ../lib/ld-memtag.so, so the prefix can be moved but its layout is fixed.
ROOT = '$(subst ','\'',$(DESTDIR)$(PREFIX:~/%=$(HOME)/%))'
PAGES := $(addprefix man1/,$(notdir $(wildcard man/*.1))) man8/ld-memtag.so.8
TOOLS_FROM := build/bin

install: all
	install -D -m 755 -t $(ROOT)/bin $(addprefix $(TOOLS_FROM)/,memtag-cc memtag-run memtag-sysroot)
	install -m 755 $(TOOLS_FROM)/memtag-cc $(ROOT)/bin/memtag-c++
	ln -sf memtag-run $(ROOT)/bin/memtag-pkg-config
	for file in $(SHARED); do install -D -m 644 build/$$file $(ROOT)/$$file || exit; done
	install -D -m 755 -t $(ROOT)/lib build/lib/ld-memtag.so
	install -D -m 644 -t $(ROOT)/share/man/man1 man/*.1
	install -D -m 644 -t $(ROOT)/share/man/man8 man/*.8
	install -D -m 644 -t $(ROOT)/share/doc/ld-memtag LICENSE-* $(wildcard README.md)
	install -D -m 644 -t $(ROOT)/share/doc/ld-memtag/docs docs/*.md
	install -D -m 644 -t $(ROOT)/share/doc/ld-memtag/examples examples/*.*
	install -m 755 -t $(ROOT)/share/doc/ld-memtag/examples examples/demo

uninstall:
	rm -f $(foreach file,$(addprefix bin/,$(TOOLS)) lib/ld-memtag.so $(SHARED) $(addprefix share/man/,$(PAGES)),$(ROOT)/$(file))
	rm -rf $(ROOT)/share/doc/ld-memtag

ARCHITECTURES ?= amd64 arm64

deb: all
	@scripts/setup deb
	for architecture in $(ARCHITECTURES); do packaging/deb $(VERSION) $$architecture || exit; done

# In a checkout, the files that git tracks; in an unpacked tarball, all that came with it.
dist:
	@mkdir -p build
	$(if $(wildcard .git),git ls-files,find . -path ./build -prune -o -name target -prune -o ! -type d -printf '%P\n') | \
	    tar -czf build/ld-memtag-$(VERSION).tar.gz --owner=0 --group=0 --transform='s|^|ld-memtag-$(VERSION)/|S' -T -

clean:
	rm -rf build target
