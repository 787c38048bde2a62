// CWE-463: a search expects a null entry at the end of its table.
struct command { const char *name; int code; };
struct command commands[] = {{"get", 1}, {"put", 2}};

int main(void) {
    for (struct command *command = commands; command->name; command++) // BUG: global-buffer-overflow
        if (command->code == 3)
            return 1;
}
