/* Added to the linker's own layout: where entry.rs finds the loader's relocations. */
SECTIONS {
  .relr.dyn : {
    HIDDEN(__relr_start = .);
    *(.relr.dyn)
    HIDDEN(__relr_end = .);
  }
} INSERT AFTER .dynstr;
