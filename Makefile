TARGET := aarch64-unknown-linux-gnu
CROSS := --profile loader --target $(TARGET) -Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem

.PHONY: loader
loader:
	PATH=/usr/bin:$$PATH RUSTC_BOOTSTRAP=1 cargo build $(CROSS) -p ld-memtag
	mkdir -p build/lib
	ld.lld-22 @linker-script/link.args target/$(TARGET)/loader/libld_memtag.a -o build/lib/ld-memtag.so
