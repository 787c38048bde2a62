// The C++ library's own start-up, streams and locales. Built with GCC 13 or later, it cannot run on Debian 12.
// optimise: 2
// glibc: cross debian13
// stdin: 12 apples
// stdout: apples: 0x0c
// oracle: glibc
#include <iomanip>
#include <iostream>
#include <sstream>
int main() {
    int count;
    std::string name;
    std::cin >> count >> name;
    std::ostringstream text;
    text << name << ": 0x" << std::hex << std::setw(2) << std::setfill('0') << count;
    std::cout << text.str() << std::endl;
}
