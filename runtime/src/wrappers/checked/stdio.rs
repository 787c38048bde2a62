//! The wrappers of the functions on streams and formats.
//!
//! A fortified form has more arguments: a flag, or the size of the buffer if the compiler knows it.

use super::arguments::Variadic::{After, In};
use super::bounds::overrun;
use super::buffers::Filled::{Items, Text};
use super::call::Call;
use super::strings::ANY;
use memtag_mte::Pointer;

/// What `asctime_r` may write.
const LONGEST_DATE: usize = 26;

fn product(size: usize, count: usize) -> usize {
    size.saturating_mul(count)
}

fn or_zero(room: i32) -> usize {
    room.try_into().unwrap_or(0)
}

impl Call {
    /// `gets`, which is offered no end of room. As for `scanf`, the check comes afterwards.
    fn gets(&mut self, line: Pointer) {
        if self.proceed() != 0 {
            self.writes(line, self.length(line, ANY) + 1);
        }
    }

    /// `__fgets_chk`, which would end the program before the line could be measured.
    fn gets_fortified(&mut self, line: Pointer, room: usize) {
        if overrun(line, self.size_of(room)).is_some() {
            self.arguments[1] = room;
            self.fills(line, room, Text);
        }
    }
}

wrappers! { call:
    puts fputs fputs_unlocked perror (text) => call.reads_string(text);
    fputws fputws_unlocked (text) => call.wide().reads_string(text);
    fopen fopen64 freopen freopen64 (path, mode) => call.reads_string(path).reads_string(mode);
    fwrite fwrite_unlocked (buffer, size, count) => call.sends(buffer, product(size, count));
    fread fread_unlocked (buffer, size, count) => call.fills(buffer, product(size, count), Items(size));
    __fread_chk __fread_unlocked_chk (buffer, known, size, count) =>
        call.fortified(buffer, product(size, count), known).fills(buffer, product(size, count), Items(size));
    gets __gets_chk (line) => call.gets(line);
    fgets fgets_unlocked (line, room) => call.fills(line, or_zero(room), Text);
    fgetws fgetws_unlocked (line, room) => call.wide().fills(line, or_zero(room), Text);
    __fgets_chk __fgets_unlocked_chk (line, _, room) => call.gets_fortified(line, or_zero(room));
    __fgetws_chk __fgetws_unlocked_chk (line, _, room) => call.wide().gets_fortified(line, or_zero(room));

    register_printf_function register_printf_specifier register_printf_modifier () => call.customises();
    printf warn warnx (format) => call.prints(format, After(1));
    fprintf dprintf asprintf syslog err errx __printf_chk (_, format) => call.prints(format, After(2));
    __fprintf_chk __dprintf_chk __asprintf_chk __syslog_chk error (_, _, format) => call.prints(format, After(3));
    vprintf (format, list) => call.prints(format, In(list));
    vfprintf vdprintf vasprintf vsyslog __vprintf_chk (_, format, list) => call.prints(format, In(list));
    __vfprintf_chk __vdprintf_chk __vasprintf_chk __vsyslog_chk (_, _, format, list) =>
        call.prints(format, In(list));
    sprintf (to, format) => call.prints_to(to, ANY, format, After(2));
    snprintf (to, room, format) => call.prints_to(to, room, format, After(3));
    vsprintf (to, format, list) => call.prints_to(to, ANY, format, In(list));
    vsnprintf (to, room, format, list) => call.prints_to(to, room, format, In(list));
    __sprintf_chk (to, _, _, format) => call.prints_to(to, ANY, format, After(4));
    __vsprintf_chk (to, _, _, format, list) => call.prints_to(to, ANY, format, In(list));
    __snprintf_chk (to, room, _, known, format) =>
        call.prints_to(to, room, format, After(5)).fortified(to, room, known);
    __vsnprintf_chk (to, room, _, known, format, list) =>
        call.prints_to(to, room, format, In(list)).fortified(to, room, known);

    wprintf (format) => call.wide().prints(format, After(1));
    fwprintf __wprintf_chk (_, format) => call.wide().prints(format, After(2));
    __fwprintf_chk (_, _, format) => call.wide().prints(format, After(3));
    vwprintf (format, list) => call.wide().prints(format, In(list));
    vfwprintf __vwprintf_chk (_, format, list) => call.wide().prints(format, In(list));
    __vfwprintf_chk (_, _, format, list) => call.wide().prints(format, In(list));
    swprintf (to, room, format) => call.wide().prints_to(to, room, format, After(3));
    vswprintf (to, room, format, list) => call.wide().prints_to(to, room, format, In(list));
    __swprintf_chk (to, room, _, known, format) =>
        call.wide().prints_to(to, room, format, After(5)).fortified(to, room, known);
    __vswprintf_chk (to, room, _, known, format, list) =>
        call.wide().prints_to(to, room, format, In(list)).fortified(to, room, known);

    scanf __isoc99_scanf __isoc23_scanf () => call.scans(1);
    fscanf __isoc99_fscanf __isoc23_fscanf () => call.scans(2);
    sscanf __isoc99_sscanf __isoc23_sscanf (input) => call.reads_string(input).scans(2);
    vscanf __isoc99_vscanf __isoc23_vscanf (format, list) => call.scans_list(format, list);
    vfscanf __isoc99_vfscanf __isoc23_vfscanf (_, format, list) => call.scans_list(format, list);
    vsscanf __isoc99_vsscanf __isoc23_vsscanf (input, format, list) => call.reads_string(input).scans_list(format, list);
    wscanf __isoc99_wscanf __isoc23_wscanf () => call.wide().scans(1);
    fwscanf __isoc99_fwscanf __isoc23_fwscanf () => call.wide().scans(2);
    swscanf __isoc99_swscanf __isoc23_swscanf (input) => call.wide().reads_string(input).scans(2);
    vwscanf __isoc99_vwscanf __isoc23_vwscanf (format, list) => call.wide().scans_list(format, list);
    vfwscanf __isoc99_vfwscanf __isoc23_vfwscanf (_, format, list) => call.wide().scans_list(format, list);
    vswscanf __isoc99_vswscanf __isoc23_vswscanf (input, format, list) =>
        call.wide().reads_string(input).scans_list(format, list);

    strftime (to, room, format) => call.reads_string(format).fills(to, room, Text);
    wcsftime (to, room, format) => call.wide().reads_string(format).fills(to, room, Text);
    strxfrm (to, from, room) => call.reads_string(from).fills(to, room, Text);
    wcsxfrm (to, from, room) => call.wide().reads_string(from).fills(to, room, Text);
    asctime_r ctime_r (_, to) => call.fills(to, LONGEST_DATE, Text);
    strerror_r __xpg_strerror_r (_, to, room) => call.fills(to, room, Text);
    wcstombs wcsrtombs (to, _, room) => call.fills(to, room, Text);
    mbstowcs mbsrtowcs (to, _, room) => call.wide().fills(to, room, Text);
}
