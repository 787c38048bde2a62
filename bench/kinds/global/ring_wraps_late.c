// CWE-193: a ring's index wraps one step late.
static short ring[5];
static int head;

static void push(short value) {
    ring[head] = value; // BUG: global-buffer-overflow
    head = head < 5 ? head + 1 : 0;
}

int main(void) {
    for (int i = 0; i < 8; i++)
        push(i);
    return ring[0] == 0;
}
