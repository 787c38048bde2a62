// CWE-475: a string is appended to itself.
#include <string.h>

int main(void) {
    char rule[64] = "-=";
    strcat(rule, rule); // BUG: strcat-param-overlap
    return rule[2] != '-';
}
