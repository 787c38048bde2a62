// CWE-193: a class's static table is filled before main.
struct Sines {
    static float table[90];
    Sines() {
        for (int degree = 0; degree <= 90; degree++)
            table[degree] = degree / 90.f; // BUG: global-buffer-overflow
    }
} sines;
float Sines::table[90];

int main() {}
