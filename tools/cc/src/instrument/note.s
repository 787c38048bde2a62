// The note that says that a file was built with exact bounds, and where its table of sizes is.
// The group leaves one in a link, and the condition one in a module that was merged for link-time optimisation.
.ifndef .Lmemtag_exact
    .pushsection .note.ld-memtag, "aGR", @note, __memtag_exact, comdat
    .hidden __start_memtag_sizes
    .hidden __stop_memtag_sizes
    .balign 4
.Lmemtag_exact:
    .long 10, 8, 1
    .asciz "ld-memtag"
    .balign 4
    .long __start_memtag_sizes - .
    .long __stop_memtag_sizes - .
    .popsection

    // With no entry at all, the linker would not define the table's ends.
    .pushsection memtag_sizes, "aGR", @progbits, __memtag_exact, comdat
    .balign 4
    .long 0
    .popsection
.endif
