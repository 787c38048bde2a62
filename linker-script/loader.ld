/* Additions to the linker's own layout. */

/* Where start/entry.rs finds the loader's relocations. */
SECTIONS {
  .relr.dyn : {
    HIDDEN(__relr_start = .);
    *(.relr.dyn)
    HIDDEN(__relr_end = .);
  }
} INSERT AFTER .dynstr;

/* The kernel maps a file 64 KiB at a time, so what start-up does not run is kept out of its way.
   A section goes to the first pattern that it matches, so .text.sooner lists the exceptions. */
SECTIONS {
  .text.sooner : {
    *(.text.*4Host13libc_function* .text.*6report7sandbox* .text.*5leaks6search5check* .text.*17register_handlers*)
  }
  .text.later : {
    *(.text.unlikely.*4core* .text.*4core3fmt* .text.*4core3str*)
    *(.text.*memtag_runtime4heap* .text.malloc* .text.?alloc .text.realloc .text.free .text.madvise)
    *(.text.*memtag_runtime5stack* .text.*memtag_runtime5trace* .text.*memtag_runtime5leaks*)
    *(.text.*7signals7handler6decide* .text.*7signals7handler6handle* .text.*7signals6misuse* .text.*7signals5death*)
    *(.text.*memtag_runtime8wrappers* .text.*ld_memtag5dlfcn* .text.*ld_memtag5start4host* .text.*memtag_runtime6report*)
    *(.text.*8wrappers7checked* .text.*5start8auditors*)
  }
  .eh_frame_hdr : { *(.eh_frame_hdr) }
  .eh_frame : { *(.eh_frame) }
} INSERT AFTER .text;

/* Each page of zeros costs a fault when it is first touched. So the small variables stay together in .bss, then come
   the large ones that start-up uses, and last those that it does not. */
SECTIONS {
  .bss.large : {
    *(.bss._rtld_global*) *(.bss.*5arena5FIRST*)
    *(.bss.memtag_originals .bss.*7checked* .bss.*12suppressions*)
    *(.bss.*5store5TABLE* .bss.*4pool4POOL* .bss.*5slabs7CLASSES* .bss.*3map3MAP* .bss.*4turn5STACK*)
  }
} INSERT AFTER .bss;
