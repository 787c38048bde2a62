// Variables that C++ defines in several objects at once have one address and one tag.
// optimise: 0 2
// link: cxx_twin
// dlopen: plain_twin
// library: plain_twin compiler=gcc
// flags: -Wl,--gc-sections,--icf=all,-z,pack-relative-relocs -fdata-sections -fmerge-all-constants -lplain_twin
#include "../check.h"
#include <vector>

inline int inline_variable[4];
template <class T> struct Holder { static T member[4]; };
template <class T> T Holder<T>::member[4];
inline std::vector<int> &static_local() {
    static std::vector<int> guarded(10);
    return guarded;
}
inline thread_local int per_thread[4];

using Addresses = std::vector<char *>;
static Addresses touch_all() {
    static_local().push_back(0);
    Addresses all = {opaque(inline_variable), opaque(Holder<long>::member), opaque(&static_local()), opaque(per_thread)};
    for (char *address : all) peek(address, 15);
    return all;
}

#if defined LIBRARY_cxx_twin
Addresses from_tagged_library() { return touch_all(); }
#elif defined LIBRARY_plain_twin
Addresses from_plain_library() { return touch_all(); }
#else
Addresses from_tagged_library(), from_plain_library();

int main() {
    Addresses here = touch_all();
    CHECK(here == from_tagged_library() && here == from_plain_library());
    CHECK(tag_of(here[0]) && tag_of(here[1]) && tag_of(here[2]));
    CHECK(static_local().size() == 13);
}
#endif
