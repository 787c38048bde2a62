// A dlopen that fails, at whichever step, leaves no mapping, descriptor, symbol or thread-local room behind.
// lanes: user vm-4k
// ways: interpreter
// modes: marks
// library: sound
// library: gone source=library compiler=gcc file=elsewhere/libgone.so
// library: lacks_library -lsound -Lelsewhere -lgone
// library: lacks_symbol -lsound
// library: lacks_room -lsound
#include "../loading.h"

#ifdef LIBRARY
__attribute__((constructor)) static void construct(void) { puts("constructed"); }
#endif

#if defined LIBRARY_sound
char sound_table[100000] = {1};
__attribute__((tls_model("initial-exec"))) __thread char sound_local[512] = {5};
long sound(void) { return sound_local[0]; }
#elif defined LIBRARY_lacks_symbol
extern char nowhere[];
char *pointer = nowhere;
#elif defined LIBRARY_lacks_room
__attribute__((tls_model("initial-exec"))) __thread char large[1 << 20];
char *large_address(void) { return large; }
#elif !defined LIBRARY
static void fail_each_way(void) {
    CHECK(!dlopen("liblacks_library.so", RTLD_NOW | RTLD_GLOBAL) && error_has("libgone.so: cannot open shared object"));
    CHECK(!dlopen("liblacks_symbol.so", RTLD_LAZY | RTLD_GLOBAL | RTLD_NODELETE) && error_has("symbol: nowhere"));
    CHECK(!dlopen("liblacks_room.so", RTLD_NOW) && error_has("cannot allocate memory in static TLS block"));
}

int main(void) {
    int descriptors = open_descriptors();
    fail_each_way();
    mapped_bytes("");
    size_t mapped = mapped_bytes("");
    for (int round = 0; round < 25; round++) fail_each_way();
    // Some slack is for the heap, which reading the maps uses. One leaked library a round is far more.
    CHECK(mapped_bytes("") < mapped + (1 << 20) && open_descriptors() == descriptors);
    CHECK(!mapped_bytes("/liblacks") && !mapped_bytes("/libsound") && !is_loaded("libsound.so"));
    CHECK(!dlsym(RTLD_DEFAULT, "sound"));

    void *sound = load("libsound.so", RTLD_NOW);
    fail_each_way();
    CHECK(call(sound, "sound") == 5 && !dlsym(RTLD_DEFAULT, "sound"));
    CHECK(!dlclose(sound) && !mapped_bytes("/libsound"));
}
#endif
