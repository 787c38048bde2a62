// The vDSO reads the word at its caller's SP through another register. Needs a real kernel to show.
// lanes: vm-4k
#include "../check.h"
#include <sys/time.h>
NOINLINE long seconds(void) {
    struct timeval now;
    CHECK(!gettimeofday(&now, NULL));
    return now.tv_sec;
}
int main(void) {
    for (int turn = 0; turn < 50; turn++) CHECK(seconds() >= 0);
}
