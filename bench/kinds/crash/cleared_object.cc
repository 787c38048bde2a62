// CWE-665: memset wipes an object's pointer to its virtual functions.
#include <string.h>

struct Codec {
    virtual int rate() { return 0; }
};

int main() {
    Codec *codec = new Codec;
    memset((void *)codec, 0, sizeof *codec);
    return codec->rate(); // BUG: SEGV
}
