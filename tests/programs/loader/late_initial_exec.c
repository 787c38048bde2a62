// Libraries that are opened later get 5 KiB of initial-exec TLS, however much smaller ones have taken without need.
// library: small
// library: large
// lanes: user
#include "../loading.h"

#if defined LIBRARY_small
__thread char small[2000];
long address(void) { return (long)small; }
#elif defined LIBRARY_large
__attribute__((tls_model("initial-exec"))) __thread char large[5 << 10] = {7};
long first_byte(void) { return large[0]; }
#else
int main(void) {
    call(load("libsmall.so", RTLD_NOW), "address");
    CHECK(call(load("liblarge.so", RTLD_NOW), "first_byte") == 7);
}
#endif
