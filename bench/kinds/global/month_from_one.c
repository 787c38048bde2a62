// CWE-129: months are counted from 1, and their table from 0.
static const char days[12] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};

int main(int argc, char **argv) {
    int december = argc + 11;
    return days[december] != 31; // BUG: global-buffer-overflow
}
