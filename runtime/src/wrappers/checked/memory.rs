//! The wrappers of the functions on memory and strings.

use super::strings::{ANY, as_it_is, lower_case};

wrappers! { call:
    [two_buffers_apart] memcpy mempcpy __mempcpy __memcpy_chk __mempcpy_chk (to, from, size) => call.copies(to, from, size);
    [two_buffers] memmove __memmove_chk (to, from, size) => call.moves(to, from, size);
    [two_buffers] memcmp bcmp __memcmpeq (one, other, size) => call.reads(one, size).reads(other, size);
    [one_buffer] memset __memset_chk (to, _, size) => call.writes(to, size);
    [search_memory] memchr (start, wanted, limit) => call.seeks(start, wanted, limit);
    bcopy (from, to, size) => call.moves(to, from, size);
    bzero explicit_bzero __explicit_bzero_chk memfrob arc4random_buf (to, size) => call.writes(to, size);
    memccpy (to, from, last, limit) => call.copies_until(to, from, last, limit);
    memrchr (start, _, size) => call.reads(start, size);
    memmem (start, size, wanted, its_size) => call.reads(start, size).reads(wanted, its_size);
    qsort qsort_r (array, count, size) => call.writes(array, usize::saturating_mul(count, size));

    [length] strlen (text) => call.reads_string(text);
    [search_string] strchr index strchrnul (text, wanted) => call.seeks_in_string(text, wanted);
    [search_string] rawmemchr (start, wanted) => call.seeks(start, wanted, ANY);
    [compare] strcmp (one, other) => call.compares(one, other, ANY, as_it_is);
    [compare_within] strncmp (one, other, limit) => call.compares(one, other, limit, as_it_is);
    strcasecmp strcasecmp_l (one, other) => call.compares(one, other, ANY, lower_case);
    strncasecmp strncasecmp_l (one, other, limit) => call.compares(one, other, limit, lower_case);
    [collate] strcoll (one, other) => call.compares(one, other, ANY, as_it_is);
    strcoll_l strverscmp (one, other) => call.compares(one, other, ANY, as_it_is);
    strdup __strdup strrchr rindex (text) => call.reads_string(text);
    [length_within] strnlen (text, limit) => call.reads_within(text, limit);
    strndup __strndup (text, limit) => call.reads_within(text, limit);
    strcpy stpcpy __stpcpy __strcpy_chk __stpcpy_chk (to, from) => call.copies_string(to, from, ANY, &|length| length + 1);
    strncpy stpncpy __strncpy_chk __stpncpy_chk (to, from, size) => call.copies_string(to, from, size, &|_| size);
    strlcpy __strlcpy_chk (to, from, room) => call.copies_string(to, from, ANY, &|length| (length + 1).min(room));
    strcat __strcat_chk (to, from) => call.appends(to, from, ANY);
    strncat __strncat_chk (to, from, limit) => call.appends(to, from, limit);
    strlcat __strlcat_chk (to, from, room) => call.appends_within(to, from, room);
    strstr strcasestr (text, wanted) => call.searches_for(text, wanted);
    strpbrk (text, set) => call.reads_string(set).finds(text, 1);
    strspn strcspn (text, set) => call.spans(text, set);
    strtok strtok_r __strtok_r strsep (_, separators) => call.splits(separators);
    atoi atol atoll atof strtod strtof strtold (text) => call.parses(text, 10);
    strtol strtoll strtoul strtoull strtoimax strtoumax __isoc23_strtol __isoc23_strtoll __isoc23_strtoul
        __isoc23_strtoull __isoc23_strtoimax __isoc23_strtoumax (text, _, base) => call.parses(text, base);

    wmemcpy wmempcpy __wmemcpy_chk __wmempcpy_chk (to, from, length) => call.wide().copies(to, from, length);
    wmemmove __wmemmove_chk (to, from, length) => call.wide().moves(to, from, length);
    wmemcmp (one, other, length) => call.wide().reads(one, length).reads(other, length);
    wmemset __wmemset_chk (to, _, length) => call.wide().writes(to, length);
    wmemchr (start, wanted, limit) => call.wide().seeks(start, wanted, limit);
    wcslen wcsdup wcsrchr (text) => call.wide().reads_string(text);
    wcsnlen (text, limit) => call.wide().reads_within(text, limit);
    wcschr wcschrnul (text, wanted) => call.wide().seeks_in_string(text, wanted);
    wcscmp wcscoll (one, other) => call.wide().compares(one, other, ANY, as_it_is);
    wcsncmp (one, other, limit) => call.wide().compares(one, other, limit, as_it_is);
    wcscasecmp (one, other) => call.wide().compares(one, other, ANY, lower_case);
    wcsncasecmp (one, other, limit) => call.wide().compares(one, other, limit, lower_case);
    wcscpy wcpcpy __wcscpy_chk __wcpcpy_chk (to, from) => call.wide().copies_string(to, from, ANY, &|length| length + 1);
    wcsncpy wcpncpy __wcsncpy_chk __wcpncpy_chk (to, from, length) =>
        call.wide().copies_string(to, from, length, &|_| length);
    wcslcpy __wcslcpy_chk (to, from, room) => call.wide().copies_string(to, from, ANY, &|length| (length + 1).min(room));
    wcscat __wcscat_chk (to, from) => call.wide().appends(to, from, ANY);
    wcsncat __wcsncat_chk (to, from, limit) => call.wide().appends(to, from, limit);
    wcslcat __wcslcat_chk (to, from, room) => call.wide().appends_within(to, from, room);
    wcsstr (text, wanted) => call.wide().searches_for(text, wanted);
    wcspbrk (text, set) => call.wide().reads_string(set).finds(text, 1);
    wcsspn wcscspn (text, set) => call.wide().spans(text, set);
    wcstod wcstof wcstold (text) => call.wide().parses(text, 10);
    wcstol wcstoll wcstoul wcstoull __isoc23_wcstol __isoc23_wcstoll __isoc23_wcstoul __isoc23_wcstoull (text, _, base) =>
        call.wide().parses(text, base);
    wcstok (_, separators) => call.wide().splits(separators);
}
