// CWE-758: assembly uses an instruction that the CPU does not have.
int main(void) {
    __asm__ volatile("udf #1"); // BUG: ILL
}
