//! Debian's own programs, unmodified and with a tagged heap, print what they print under their own loader.

use anyhow::Result;
use memtag_tests::{Glibc, Lane, Run, Trial, Way, scratch, trial};
use std::fs;

/// Commands that run in order in one folder: each a program, its arguments, and a part of what it must print.
type Steps = &'static [(&'static str, &'static [&'static str], &'static str)];

const BASH: &str = r#"
    declare -A count; for word in {a..e}{1..200}; do (( count[${word:0:1}] += ${word:1} )); done
    fib() { (( $1 < 2 )) && { REPLY=$1; return; }; fib $(( $1 - 1 )); local a=$REPLY; fib $(( $1 - 2 )); (( REPLY += a )); }
    fib 12; trap 'echo trapped' USR1; kill -USR1 $$; ( eval 'if' ) 2>/dev/null; cd ~root 2>/dev/null
    [[ $(printf 'x%04d' "$REPLY" | { read -r line; echo "$line"; }) =~ ^x([0-9]+)$ ]] && echo "${BASH_REMATCH[1]} ${count[c]}""#;

const SQL: &str = "CREATE TABLE t(n INTEGER PRIMARY KEY, word TEXT); CREATE INDEX words ON t(word);
    INSERT INTO t SELECT value, printf('w%d', value * 7919 % 101) FROM generate_series(1, 2000);
    SELECT count(*), json_array(max(a.word)) FROM t a JOIN t b USING (word); PRAGMA integrity_check;";

const PERL: &str = r#"use POSIX 'floor'; use List::Util 'sum'; use Digest::SHA 'sha1_hex'; use Storable 'dclone'; use threads;
    my %h = map { $_ => "x" x $_ } 1 .. 500; eval { die "caught\n" }; print $@, sha1_hex(sort values %{dclone \%h}), "\n";
    print sum(map { $_->join } map { threads->create(sub { floor($_[0] * 1.5) }, $_) } 1 .. 3), " in all\n";"#;

const PYTHON: &str = r#"
import ctypes, hashlib, sqlite3, ssl, threading
sums = {}
def work(n):
    base = sqlite3.connect(':memory:')
    base.execute('create table t(x)')
    base.executemany('insert into t values (?)', [(i * n,) for i in range(300)])
    sums[n] = base.execute('select sum(x) from t').fetchone()[0]
threads = [threading.Thread(target=work, args=(n,)) for n in range(4)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
numbers = (ctypes.c_int * 4)(3, 1, 4, 2)
compare = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.POINTER(ctypes.c_int)] * 2)(lambda a, b: a[0] - b[0])
ctypes.CDLL('libc.so.6').qsort(numbers, 4, 4, compare)
print(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).get_ciphers()[0]['name'], hashlib.sha256(b'x').hexdigest())
print(list(numbers), sum(sums.values()))"#;

const PROGRAMS: [(&str, Steps); 9] = [
    ("bash", &[("bash", &["-c", BASH], "trapped\n0144 20100")]),
    (
        "coreutils",
        &[
            ("sort", &["--parallel=2", "-rn", "numbers"], "19999\n19998\n"),
            ("sha256sum", &["numbers"], "  numbers"),
            ("cp", &["-p", "numbers", "copy"], ""),
            ("ls", &["-l", "--time-style=+", "copy"], "108890"),
            ("id", &["-nu", "0"], "root"),
            ("factor", &["600851475143"], "6857"),
            ("date", &["-ud", "@86400", "+%F"], "1970-01-02"),
            ("iconv", &["-f", "ISO-8859-15", "-t", "UTF-16BE", "numbers"], "\u{0}1\u{0}9"),
        ],
    ),
    (
        "xz",
        &[
            ("xz", &["-1", "-T3", "--block-size=16384", "numbers"], ""),
            ("xz", &["-T3", "-dc", "numbers.xz"], "19998\n19999\n"),
        ],
    ),
    ("sqlite3", &[("sqlite3", &["base.db", SQL], "|[\"w99\"]\nok")]),
    (
        "git",
        &[
            ("git", &["init", "-q", "--template=", "-b", "main"], ""),
            ("git", &["add", "numbers"], ""),
            ("git", &["-c", "maintenance.auto=false", "commit", "-m", "First"], "20000 insertions"),
            ("git", &["log", "--stat"], "First"),
            ("git", &["grep", "-P", "^1234\\d$"], "numbers:12349"),
        ],
    ),
    ("openssl", &[("openssl", &["dgst", "-provider", "legacy", "-md4", "numbers"], "MD4(numbers)= ")]),
    ("curl", &[("curl", &["-sS", "file:///proc/self/cwd/numbers"], "19998\n19999\n")]),
    ("perl", &[("perl", &["-e", PERL], "8 in all")]),
    ("python3", &[("python3", &["-Bc", PYTHON], "[1, 2, 3, 4] 269100")]),
];

pub fn trials() -> Vec<Trial> {
    // One tree also runs on a real kernel. Both would take too long.
    let places = [(Glibc::Debian12, Lane::User), (Glibc::Debian13, Lane::User), (Glibc::Debian12, Lane::Vm4K)];
    let tests = places.into_iter().flat_map(|place| PROGRAMS.map(|program| (place, program)));
    tests
        .map(|((glibc, lane), (program, steps))| {
            let name = format!("debian_programs/{program}_{glibc:?}@{lane}").to_lowercase();
            trial(name.clone(), move || agrees_with_its_own_loader(&name, steps, glibc, lane))
        })
        .collect()
}

fn agrees_with_its_own_loader(name: &str, steps: Steps, glibc: Glibc, lane: Lane) -> Result<()> {
    let folders = [scratch(&format!("{name}/glibc"))?, scratch(&format!("{name}/ours"))?];
    for folder in &folders {
        fs::write(folder.join("numbers"), (0..20_000).map(|number| format!("{number}\n")).collect::<String>())?;
    }
    let sysroot = glibc.sysroot()?;
    for &(program, arguments, expected) in steps {
        let [in_usr, in_root] = ["usr/bin", "bin"].map(|folder| sysroot.join(folder).join(program));
        let mut run = Run::new(if in_usr.exists() { in_usr } else { in_root }).args(arguments).glibc(glibc).lane(lane);
        for role in ["AUTHOR", "COMMITTER"] {
            for (field, value) in [("NAME", "Test"), ("EMAIL", "test@example.org"), ("DATE", "2020-01-01T00:00Z")] {
                run = run.env(format!("GIT_{role}_{field}"), value);
            }
        }
        let oracle = run.clone().folder(&folders[0]).way(Way::Glibc).outcome()?;
        oracle.succeeded()?.stdout_has(expected)?;
        let outcome = run.folder(&folders[1]).loader_args(["--memtag", "sync"]).outcome()?;
        outcome.same_as(&oracle)?.expect(outcome.stderr == oracle.stderr, format!("{:?} on stderr", oracle.stderr))?;
    }
    Ok(())
}
