// A program that replaces only some operators keeps them: the library's other forms call them, and nothing is reported.
// compiler: clang gcc
// flags: -std=c++17 -fsized-deallocation
// options: strict=1
// lanes: user
#include "heap.h"
#include <new>
#include <string>

static volatile int news;

NOINLINE void *operator new(size_t size) { return news = news + 1, get(size); }

int main() {
    delete (long *)opaque(new long);
    delete[] opaque(new char[5]);
    delete[] opaque(new (std::nothrow) char[5]);
    CHECK(news == 3);
    CHECK(std::to_string(1e100).append(500, 'x').size() > 600 && news > 3);
}
