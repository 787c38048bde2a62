// CWE-416: c_str of a temporary.
#include <string>

static std::string home() { return "/home/a-user-with-a-long-name"; }

int main() {
    const char *path = home().c_str();
    return path[0] != '/'; // BUG: heap-use-after-free
}
