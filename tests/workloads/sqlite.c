// Usage: sqlite FILE [SCALE]
// Runs a file of SQL against a database in memory, and prints each row. The SQL reads SCALE as scale().
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>

static int print_row(void *unused, int count, char **values, char **names) {
    for (int at = 0; at < count; at++) printf("%s%c", values[at] ? values[at] : "NULL", at + 1 < count ? '|' : '\n');
    return 0;
}

static void scale(sqlite3_context *context, int count, sqlite3_value **values) {
    sqlite3_result_int(context, atoi(sqlite3_user_data(context)));
}

int main(int argc, char **argv) {
    static char sql[1 << 16];
    FILE *file = argc > 1 ? fopen(argv[1], "r") : NULL;
    if (!file || !fread(sql, 1, sizeof sql - 1, file)) return fputs("usage: sqlite FILE [SCALE]\n", stderr), 2;
    fclose(file);

    sqlite3 *database;
    if (sqlite3_open(":memory:", &database) ||
        sqlite3_create_function(database, "scale", 0, SQLITE_UTF8, argc > 2 ? argv[2] : "1", scale, NULL, NULL) ||
        sqlite3_exec(database, sql, print_row, NULL, NULL))
        return fprintf(stderr, "%s\n", sqlite3_errmsg(database)), 1;
    return sqlite3_close(database);
}
