// search SCALE: compiles regular expressions, and finds all their matches in a generated log.
#include <err.h>
#include <oniguruma.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINES = 600, LONGEST_LINE = 160 };

static const char *const patterns[] = {
    "\\b(\\d{1,3})\\.(\\d{1,3})\\.(\\d{1,3})\\.(\\d{1,3})\\b",
    "(?<user>[\\w.]+)@(?<host>[a-z]+(?:\\.[a-z]+)+)",
    "(?i)\"(get|post|put) (/[^ ?]*)(\\?[^ ]*)? HTTP/1\\.[01]\"",
    "\\p{Upper}\\p{Lower}+(?= \\d{3}$)",
    "(\\w)\\1.*?\\b[45]\\d\\d$",
};

static char *make_log(void) {
    static const char *const words[] = {"alpha", "Müller", "queue", "Zoë", "index", "Report", "static", "Ångström"};
    static const char *const methods[] = {"GET", "POST", "put"};
    char *log = malloc(LINES * LONGEST_LINE), *end = log;
    for (unsigned line = 0, state = 1; line < LINES; line++) {
        unsigned n = (state = state * 1103515245 + 12345) >> 8;
        end += sprintf(end, "10.%u.%u.%u %s@example.org \"%s /%s/%s?page=%u HTTP/1.1\" %s %u\n", n % 251, n % 241, n % 239,
                       words[n % 8], methods[n % 3], words[n / 8 % 8], words[n / 64 % 8], n % 1000, words[n / 512 % 8],
                       200 + n % 4 * 101);
    }
    return log;
}

// A sum over the groups of every match.
static long search(const char *pattern, const UChar *log, const UChar *end) {
    regex_t *regex;
    const UChar *text = (const UChar *)pattern;
    if (onig_new(&regex, text, text + strlen(pattern), ONIG_OPTION_NONE, ONIG_ENCODING_UTF8, ONIG_SYNTAX_RUBY, NULL))
        errx(1, "cannot compile %s", pattern);
    long sum = 0;
    for (const UChar *from = log; from;) {
        OnigRegion *groups = onig_region_new();
        from = onig_search(regex, log, end, from, end, groups, ONIG_OPTION_NONE) < 0 ? NULL : log + groups->end[0];
        for (int group = 0; from && group < groups->num_regs; group++) sum += groups->end[group] - groups->beg[group];
        onig_region_free(groups, 1);
    }
    onig_free(regex);
    return sum;
}

int main(int count, char **arguments) {
    if (count != 2) errx(1, "usage: search SCALE");
    onig_initialize((OnigEncoding[]){ONIG_ENCODING_UTF8}, 1);
    char *log = make_log();
    for (int round = atoi(arguments[1]); round > 0; round--)
        for (size_t at = 0; at < sizeof patterns / sizeof *patterns; at++)
            printf("%ld\n", search(patterns[at], (UChar *)log, (UChar *)log + strlen(log)));
    free(log);
    return onig_end();
}
