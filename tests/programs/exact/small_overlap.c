// The code generator would expand this copy in place, unseen.
// report: memcpy-param-overlap
#include "../check.h"
int main(void) {
    char line[40] = "";
    memcpy(opaque(line) + 1, line, 24);
    opaque(line);
}
