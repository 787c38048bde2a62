// CWE-124: digits are written from the end, and there is one more than was planned.
int main(void) {
    char digits[5], *front = digits + sizeof digits;
    for (int number = 123456; number; number /= 10)
        *--front = '0' + number % 10; // BUG: stack-buffer-underflow
    return *front != '1';
}
