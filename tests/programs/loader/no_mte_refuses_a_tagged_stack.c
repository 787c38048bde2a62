// Code with stack tagging would die on its first instruction.
// lanes: no-mte
// modes: marks off
// status: 127
// stderr: ld-memtag: {folder}/no_mte_refuses_a_tagged_stack: | stack tagging | no MTE
int main(void) {}
