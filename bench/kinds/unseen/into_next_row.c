// CWE-129: a column that is too large lands in the next row.
// Missed by ld-memtag.
int board[8][8];

int main(int argc, char **argv) {
    board[2][argc + 7] = 1; // BUG: intra-object-overflow
}
