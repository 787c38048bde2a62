//! The wrappers of the functions that hand a buffer to the kernel.
//!
//! Left to itself, the kernel answers a wrong tag with `EFAULT`, which names no bug, and qemu-aarch64 does not look.

use super::buffers::Filled::{Items, Text};
use super::call::Call;
use crate::report::sandbox;
use linux_raw_sys::general::{__NR_seccomp, PATH_MAX, epoll_event, pollfd, rusage, siginfo, stat};
use linux_raw_sys::prctl::PR_SET_SECCOMP;
use memtag_mte::Pointer;

const SECCOMP_SET_MODE_FILTER: u32 = 1;
const EVENT: usize = size_of::<epoll_event>();

/// A count that is an `int`. The kernel refuses a negative one by itself.
fn count(count: i32) -> usize {
    count.try_into().unwrap_or(0)
}

fn is_seccomp_filter(number: i32, action: i32) -> bool {
    number as u32 == __NR_seccomp && action as u32 == SECCOMP_SET_MODE_FILTER
}

impl Call {
    /// The function writes a `T` at `place`, unless that is null, which has no bounds.
    fn may_write<T>(&mut self, place: Pointer) -> &mut Self {
        self.writes(place, size_of::<T>())
    }

    /// A report must know of a seccomp filter.
    fn may_confine(&mut self, sets_filter: bool) {
        if sets_filter && self.proceed() as i32 != -1 {
            sandbox::note_filter();
        }
    }
}

wrappers! { call:
    read pread pread64 recv (_, buffer, size) => call.fills(buffer, size, Items(1));
    __read_chk __recv_chk (_, buffer, size, known) => call.fortified(buffer, size, known).fills(buffer, size, Items(1));
    __pread_chk __pread64_chk (_, buffer, size, _, known) =>
        call.fortified(buffer, size, known).fills(buffer, size, Items(1));
    recvfrom (_, buffer, size, _, sender, its_size) => call.fills(buffer, size, Items(1)).fills_sized(sender, its_size);
    __recvfrom_chk (_, buffer, size, known, _, sender, its_size) =>
        call.fortified(buffer, size, known).fills(buffer, size, Items(1)).fills_sized(sender, its_size);
    readv preadv preadv64 preadv2 preadv64v2 (_, vector, parts) => call.scatters(vector, count(parts));
    recvmsg (_, message) => call.receives_message(message);
    recvmmsg (_, messages, number) => call.receives_messages(messages, count(number));

    write pwrite pwrite64 send (_, buffer, size) => call.sends(buffer, size);
    sendto (_, buffer, size, _, receiver, its_size) => call.reads(receiver, count(its_size)).sends(buffer, size);
    writev pwritev pwritev64 pwritev2 pwritev64v2 (_, vector, parts) => call.gathers(vector, count(parts));
    sendmsg (_, message) => call.sends_message(message);
    sendmmsg (_, messages, number) => call.sends_messages(messages, count(number));

    bind connect (_, address, size) => call.reads(address, count(size));
    accept accept4 getsockname getpeername (_, address, size) => call.fills_sized(address, size);
    getsockopt (_, _, _, value, size) => call.fills_sized(value, size);
    setsockopt (_, _, _, value, size) => call.reads(value, count(size));
    getrandom (buffer, size) => call.fills(buffer, size, Items(1));
    getentropy (buffer, size) => call.writes(buffer, size);
    pipe pipe2 (ends) => call.writes(ends, size_of::<[i32; 2]>());
    poll ppoll __poll_chk __ppoll_chk (files, number) => call.writes(files, count(number) * size_of::<pollfd>());
    epoll_wait epoll_pwait (_, events, number) => call.fills(events, count(number) * EVENT, Items(EVENT));

    wait (status) => call.may_write::<i32>(status);
    waitpid (_, status) => call.may_write::<i32>(status);
    wait3 (status, _, usage) => call.may_write::<i32>(status).may_write::<rusage>(usage);
    wait4 (_, status, _, usage) => call.may_write::<i32>(status).may_write::<rusage>(usage);
    waitid (_, _, info) => call.may_write::<siginfo>(info);
    getrusage (_, usage) => call.may_write::<rusage>(usage);
    socketpair (_, _, _, ends) => call.may_write::<[i32; 2]>(ends);

    open open64 creat access unlink mkdir rmdir chdir opendir (path) => call.reads_string(path);
    openat openat64 (_, path) => call.reads_string(path);
    stat stat64 lstat lstat64 (path, status) => call.reads_string(path).writes(status, size_of::<stat>());
    fstat fstat64 (_, status) => call.writes(status, size_of::<stat>());
    readlink (path, buffer, size) => call.reads_string(path).fills(buffer, size, Items(1));
    readlinkat (_, path, buffer, size) => call.reads_string(path).fills(buffer, size, Items(1));
    realpath (path, buffer) => call.reads_string(path).fills(buffer, PATH_MAX as usize, Text);
    getcwd gethostname (buffer, size) => call.fills(buffer, size, Text);
    inet_ntop (_, _, buffer, size) => call.fills(buffer, count(size), Text);

    prctl (option) => call.may_confine(count(option) == PR_SET_SECCOMP as usize);
    syscall (number, action) => call.may_confine(is_seccomp_filter(number, action));
}
