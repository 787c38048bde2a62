// Linked with --wrap=_Unwind_SetIP wherever the unwinder is static, and so out of the loader's reach.
// A personality routine calls _Unwind_SetIP just before a landing pad runs. All frames below it are dead by then:
//
//     void __wrap__Unwind_SetIP(struct _Unwind_Context *context, uintptr_t ip) {
//         if (__memtag_unwind_to) __memtag_unwind_to(_Unwind_GetCFA(context));
//         __real__Unwind_SetIP(context, ip);
//     }
//
// glibc's loader has no __memtag_unwind_to. The other two are weak so as not to drag in an unwinder that nobody uses.

    .weak __memtag_unwind_to, _Unwind_GetCFA, __real__Unwind_SetIP

    .section .text.__wrap__Unwind_SetIP, "ax", @progbits
    .weak __wrap__Unwind_SetIP
    .hidden __wrap__Unwind_SetIP
    .type __wrap__Unwind_SetIP, @function
    .balign 4
__wrap__Unwind_SetIP:
    .cfi_startproc
    bti c
    stp x29, x30, [sp, #-48]!
    .cfi_def_cfa_offset 48
    .cfi_offset x29, -48
    .cfi_offset x30, -40
    mov x29, sp
    stp x0, x1, [sp, #16]
    adrp x2, :got:__memtag_unwind_to
    ldr x2, [x2, :got_lo12:__memtag_unwind_to]
    cbz x2, 1f
    str x2, [sp, #32]
    bl _Unwind_GetCFA
    ldr x2, [sp, #32]
    blr x2
1:  ldp x0, x1, [sp, #16]
    ldp x29, x30, [sp], #48
    .cfi_def_cfa_offset 0
    .cfi_restore x29
    .cfi_restore x30
    b __real__Unwind_SetIP
    .cfi_endproc
    .size __wrap__Unwind_SetIP, . - __wrap__Unwind_SetIP

    .section .note.GNU-stack, "", @progbits
