// CWE-787: a literal is changed in place.
int main(void) {
    char *name = "readme";
    name[0] = 'R'; // BUG: SEGV
    return name[0] != 'R';
}
