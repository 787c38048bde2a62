// Runs each program that the host asks for, and relays its streams and signals until it ends.
#include "guest.h"
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <pty.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

struct message { struct header header; char payload[]; };
struct list { char **items; size_t count; };

static int port, children, listener;

// The run in progress. A descriptor is -1 when closed.
static struct {
    struct list text[START];  // The payloads of the requests that came before START, by kind.
    pid_t process;
    int streams[3], stand_in, awaits_last_answer;
    struct message *input;  // Standard input that the program has not taken yet, from `input_taken` on.
    size_t input_taken;
} run;

static void tell(enum event kind, const void *payload, size_t length) {
    MUST(write_all(port, &(struct header){kind, length}, sizeof(struct header)));
    MUST(write_all(port, payload, length));
}

// The next message, with a NUL after its payload.
static struct message *receive(void) {
    struct header header;
    if (read_all(port, &header, sizeof header) < sizeof header) errx(1, "the host has gone");
    struct message *message = calloc(1, sizeof *message + header.length + 1);
    message->header = header;
    if (read_all(port, message->payload, header.length) < header.length) errx(1, "the host has gone");
    return message;
}

static void shut(int *file) {
    if (*file >= 0) close(*file);
    *file = -1;
}

// Makes a standard stream, keeps init's end and returns the program's.
static int open_stream(int number, int is_terminal) {
    int ends[2], own = number == 0;
    if (is_terminal) {
        struct termios modes;
        MUST(openpty(&ends[own], &ends[!own], NULL, NULL, NULL) | tcgetattr(ends[!own], &modes));
        // The host's terminal already echoes and translates.
        modes.c_lflag &= ~ECHO, modes.c_oflag &= ~OPOST;
        MUST(tcsetattr(ends[!own], TCSANOW, &modes));
    } else {
        MUST(pipe(ends));
    }
    MUST(fcntl(ends[0], F_SETFD, FD_CLOEXEC) | fcntl(ends[1], F_SETFD, FD_CLOEXEC));
    MUST(fcntl(ends[own], F_SETFL, O_NONBLOCK));
    run.streams[number] = ends[own];
    return ends[!own];
}

// Enters the run's root. Its own mounts go into a namespace, and so end with it.
static void enter(const char *root) {
    const struct list *files = &run.text[MOUNT];
    if (files->count) MUST(unshare(CLONE_NEWNS));
    MUST(chroot(root));
    for (size_t at = 0; at < files->count; at += 2)
        if (!access(files->items[at + 1], F_OK))
            must(mount(files->items[at], files->items[at + 1], NULL, MS_BIND, NULL), files->items[at]);
}

static _Noreturn void become_program(const struct message *start, const int streams[3], const char *root) {
    const struct settings *settings = (const void *)start->payload;
    size_t group_count = (start->header.length - sizeof *settings) / sizeof(uint64_t);
    gid_t groups[group_count + 1];
    for (size_t at = 0; at < group_count; at++) groups[at] = settings->other_groups[at];
    // As the owner, the program can reopen its streams through /dev/stdout and its kin.
    for (int number = 0; number < 3; number++)
        MUST(dup2(streams[number], number) | fchown(number, settings->user, settings->group));
    for (int number = 1; number < NSIG; number++)
        signal(number, number != SIGPIPE && settings->ignored_signals >> (number - 1) & 1 ? SIG_IGN : SIG_DFL);
    sigprocmask(SIG_SETMASK, &(sigset_t){0}, NULL);
    umask(settings->umask);
    MUST(setrlimit(RLIMIT_STACK, &(struct rlimit){settings->stack_limit, RLIM_INFINITY}));
    enter(root);
    MUST(setsid() | setgroups(group_count, groups));
    MUST(setgid(settings->group));
    MUST(setuid(settings->user));
    const char *file = run.text[FOLDER].items[0];
    if (!chdir(file)) execve(file = run.text[PROGRAM].items[0], run.text[ARGUMENT].items, run.text[VARIABLE].items);
    fprintf(stderr, "memtag-run: %s: %m (in the virtual machine)\n", file);
    _exit(127);
}

static void start(const struct message *message) {
    const struct settings *settings = (const void *)message->payload;
    ldiv_t now = ldiv(settings->nanoseconds, 1000000000);
    clock_settime(CLOCK_REALTIME, &(struct timespec){now.quot, now.rem});
    if (settings->reread_files) {
        int caches = MUST(open("/proc/sys/vm/drop_caches", O_WRONLY));
        MUST(write_all(caches, "3", 1));
        close(caches);
    }
    const char *root = root_for(run.text[SYSROOT].items[0]);
    int streams[3];
    for (int number = 0; number < 3; number++) {
        // Two streams that go to one file share a pipe, which keeps their order.
        int shared = number == 2 && settings->one_output;
        streams[number] = shared ? dup(streams[1]) : open_stream(number, settings->is_terminal[number]);
        MUST(fcntl(streams[number], F_SETFD, FD_CLOEXEC));
    }
    if (!(run.process = MUST(fork()))) become_program(message, streams, root);
    for (int number = 0; number < 3; number++) close(streams[number]);
    tell(WANT_INPUT, NULL, 0);
}

static void obey(struct message *message) {
    char *payload = message->payload;
    size_t length = message->header.length;
    if (message->header.kind < START) {
        struct list *list = &run.text[message->header.kind];
        list->items = reallocarray(list->items, list->count + 2, sizeof(char *));
        list->items[list->count++] = strdup(payload);
        list->items[list->count] = NULL;
    } else if (message->header.kind == START) {
        start(message);
    } else if (!run.process) {
        // Sent before the host had heard that the last run was over.
    } else if (message->header.kind == INPUT && length) {
        run.input = message, run.input_taken = 0;
        return;
    } else if (message->header.kind == INPUT) {
        // Closing a terminal would hang it up, so there the input ends with Ctrl-D.
        if (!isatty(run.streams[0])) shut(&run.streams[0]);
        else write_all(run.streams[0], "\4", 1);
    } else if (message->header.kind == SIGNAL) {
        // A terminal's signals reach the whole job.
        int to_job = *payload == SIGINT || *payload == SIGQUIT || *payload == SIGHUP;
        if (!to_job || kill(-run.process, *payload)) kill(run.process, *payload);
    } else if (message->header.kind == CLOSE) {
        shut(&run.streams[(int)*payload]);
    } else if (message->header.kind == ANSWER) {
        if (length) write_all(run.stand_in, payload, length);
        else shut(&run.stand_in);
    }
    free(message);
}

static void relay_input(void) {
    size_t left = run.input->header.length - run.input_taken;
    ssize_t done = write(run.streams[0], run.input->payload + run.input_taken, left);
    if (done < 0 && errno != EAGAIN) shut(&run.streams[0]);
    if (done > 0) run.input_taken += done;
    if (done != (ssize_t)left) return;
    free(run.input), run.input = NULL;
    tell(WANT_INPUT, NULL, 0);
}

// Returns whether there was any.
static int relay_output(int number) {
    static char text[64 << 10];
    ssize_t length = read(run.streams[number], text, sizeof text);
    if (length > 0) tell(number == 1 ? STDOUT : STDERR, text, length);
    else if (!length || errno != EAGAIN) shut(&run.streams[number]);
    return length > 0;
}

// Passes on one packet from the symbolizer's stand-in: its arguments first, and nothing at the end.
static void relay_stand_in(void) {
    static char packet[PACKET_SIZE];
    int is_new = run.stand_in < 0;
    if (is_new) run.stand_in = MUST(accept4(listener, NULL, NULL, SOCK_CLOEXEC));
    ssize_t length = read(run.stand_in, packet, sizeof packet);
    run.awaits_last_answer = length <= 0;
    if (is_new) tell(CALL, packet, length > 0 ? length : 0);
    if (!is_new || length <= 0) tell(QUESTION, packet, length > 0 ? length : 0);
}

static void reset(void) {
    for (struct list *list = run.text; list < run.text + START; free(list++->items))
        while (list->count) free(list->items[--list->count]);
    free(run.input);
    run = (typeof(run)){.streams = {-1, -1, -1}, .stand_in = -1};
}

static void finish(int status) {
    kill(-1, SIGKILL);
    while (wait(NULL) > 0) continue;
    while (relay_output(1) | relay_output(2)) continue;
    for (int number = 0; number < 3; number++) shut(&run.streams[number]);
    shut(&run.stand_in);
    reset();
    sync();
    tell(EXITED, &status, sizeof status);
}

static void reap(void) {
    MUST(read(children, &(struct signalfd_siginfo){0}, sizeof(struct signalfd_siginfo)));
    int status;
    for (pid_t process; (process = waitpid(-1, &status, WNOHANG)) > 0;)
        if (process == run.process) finish(status);
}

void serve(int to_host) {
    sigset_t child_ended = {0};
    sigaddset(&child_ended, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_ended, NULL);
    signal(SIGPIPE, SIG_IGN);
    port = to_host, children = MUST(signalfd(-1, &child_ended, SFD_CLOEXEC)), listener = listen_to_stand_in();
    reset();
    tell(ALIVE, NULL, 0);
    for (;;) {
        enum { HOST = 3, SYMBOLIZER, CHILDREN, SOURCES };
        int stand_in = run.stand_in < 0 ? listener : run.awaits_last_answer ? -1 : run.stand_in;
        struct pollfd sources[SOURCES] = {
            {run.input ? run.streams[0] : -1, POLLOUT, 0},
            {run.streams[1], POLLIN, 0},
            {run.streams[2], POLLIN, 0},
            [HOST] = {port, POLLIN, 0},
            [SYMBOLIZER] = {run.process ? stand_in : -1, POLLIN, 0},
            [CHILDREN] = {children, POLLIN, 0},
        };
        if (!MUST(poll(sources, SOURCES, run.process ? 1000 : -1))) tell(ALIVE, NULL, 0);
        if (sources[0].revents) relay_input();
        if (sources[1].revents) relay_output(1);
        if (sources[2].revents) relay_output(2);
        if (sources[SYMBOLIZER].revents) relay_stand_in();
        if (sources[HOST].revents) obey(receive());
        if (sources[CHILDREN].revents) reap();
    }
}
