CARGO := scripts/cargo
TARGET := aarch64-unknown-linux-gnu
CROSS := --profile loader --target $(TARGET) -Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem
LLD = $(firstword $(shell for name in ld.lld-22 ld.lld-19 ld.lld; do command -v $$name; done))

sources = Cargo.toml Cargo.lock .cargo/config.toml $(shell find $(1) -type f)
TOOLS := build/bin/memtag-cc build/bin/memtag-c++ $(if $(wildcard tools/run),build/bin/memtag-run)

.PHONY: all loader tools
.DELETE_ON_ERROR:

all: tools loader
loader: build/lib/ld-memtag.so
tools: $(TOOLS)

build/lib/ld-memtag.so: $(call sources,elf linker-script loader mte options runtime)
	RUSTC_BOOTSTRAP=1 $(CARGO) build $(CROSS) -p ld-memtag
	@mkdir -p $(@D)
	$(LLD) @linker-script/link.args target/$(TARGET)/loader/libld_memtag.a -o $@

build/bin/memtag-cc: $(call sources,tools/cc)
build/bin/memtag-run: $(call sources,$(wildcard options qemu tools/run))
build/bin/memtag-cc build/bin/memtag-run:
	$(CARGO) build --release -p $(@F)
	install -D target/release/$(@F) $@

build/bin/memtag-c++: build/bin/memtag-cc
	install $< $@
