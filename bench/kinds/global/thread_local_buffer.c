// CWE-787: each thread's own error buffer is too small.
// Missed by ld-memtag.
_Thread_local struct { char text[8]; } error;
_Thread_local char spare[64];

int main(void) {
    for (int i = 0; i < 9; i++)
        error.text[i] = 'x'; // BUG: global-buffer-overflow
    return spare[63];
}
