// CWE-476: an optional operation is called without a check.
struct driver { void (*flush)(void); } driver;

int main(void) {
    driver.flush(); // BUG: SEGV
}
