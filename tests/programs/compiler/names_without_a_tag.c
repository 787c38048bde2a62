// Globals whose address does not come from the GOT are left untagged, and their neighbours are not.
// optimise: 0 2
// flags: -fcommon
#include "../check.h"

int aliased[4] = {1};
extern int alias[4] __attribute__((alias("aliased")));

__attribute__((used)) static int in_assembly[4];
int *address_from_assembly(void);
__asm__(".pushsection .text\n"
        "address_from_assembly: adrp x0, in_assembly\n"
        "add x0, x0, :lo12:in_assembly\n"
        "ret\n"
        ".popsection");
static int as_operand[4];

__attribute__((section("by_attribute"), used)) int first = 1, second = 2;
#pragma clang section data = "by_pragma"
__attribute__((used)) int third = 3, fourth = 4;
#pragma clang section data = ""
extern int __start_by_attribute[], __stop_by_attribute[], __start_by_pragma[], __stop_by_pragma[];

int empty[0], common[4];
struct {} nothing;
__attribute__((weak)) int weak[4];
__attribute__((visibility("hidden"))) int hidden[4];

static int sum(int *start, int *stop) { return start == stop ? 0 : *start + sum(start + 1, stop); }

int main(void) {
    CHECK(opaque(alias) == opaque(aliased) && peek(alias, 0) == 1);
    CHECK(opaque(address_from_assembly()) == opaque(in_assembly));
    poke(address_from_assembly(), 0);
    int *operand;
    __asm__("adrp %0, %1\nadd %0, %0, :lo12:%1" : "=r"(operand) : "S"(as_operand));
    poke(operand, 0);
    CHECK(sum(__start_by_attribute, __stop_by_attribute) == 3 && sum(__start_by_pragma, __stop_by_pragma) == 7);
    CHECK(opaque(empty) && opaque(&nothing));

    int *tagged[] = {common, weak, hidden};
    for (int at = 0; at < 3; at++) CHECK(tag_of(tagged[at]) && !peek(tagged[at], 15));
}
