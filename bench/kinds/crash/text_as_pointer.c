// CWE-843: a union holds text, and is read as a pointer.
union value { char text[8]; long *number; };

int main(void) {
    union value value = {"AAAAAAAA"};
    return *value.number; // BUG: SEGV
}
