// char *access_variable(Registers before, Registers after): loads every register, asks a TLS descriptor for VARIABLE,
// and stores them again. Without SIZE, the variable is weak and undefined.

.macro each operation, base
    .irp n, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29
    \operation x\n, [\base, 8 * \n]
    .endr
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \operation q\n, [\base, 256 + 16 * \n]
    .endr
.endm

    .text
    .globl access_variable
    .type access_variable, %function
access_variable:
    sub sp, sp, 784
    each str, sp
    str x30, [sp, 768]
    str x1, [sp, 776]
    each ldr, x0
    adrp x0, :tlsdesc:VARIABLE
    ldr x30, [x0, :tlsdesc_lo12:VARIABLE]
    add x0, x0, :tlsdesc_lo12:VARIABLE
    .tlsdesccall VARIABLE
    blr x30
    ldr x30, [sp, 776]
    each str, x30
    mrs x1, tpidr_el0
    add x0, x0, x1
    each ldr, sp
    ldr x30, [sp, 768]
    add sp, sp, 784
    ret

#ifdef SIZE
    .section .tdata, "awT"
    .globl VARIABLE
VARIABLE:
    .fill SIZE, 1, 42
#else
    .weak VARIABLE
#endif
    .type VARIABLE, %tls_object
    .section .note.GNU-stack, ""
