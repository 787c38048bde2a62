//! The few flags that are ours to interpret. All others go to clang untouched.

use anyhow::{Result, bail};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

/// Flags whose next argument is a value, whatever it looks like.
const TAKES_A_VALUE: [&str; 6] = ["-o", "-mllvm", "-Xassembler", "-Xclang", "-Xlinker", "-Xpreprocessor"];

/// Sanitizers that cannot share a program with tagging. Asking for one turns tagging off.
const RIVALS: [&str; 5] = ["address", "hwaddress", "leak", "memory", "thread"];

/// Which memory is tagged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tagging {
    pub globals: bool,
    pub heap: bool,
    pub stack: bool,
    /// Whether bounds are exact to the byte.
    pub exact: bool,
}

impl Tagging {
    /// The names of the kinds that are on, as `-fsanitize=` takes them.
    pub fn names(self) -> Vec<&'static str> {
        let kinds = [(self.globals, "memtag-globals"), (self.heap, "memtag-heap"), (self.stack, "memtag-stack")];
        kinds.into_iter().filter_map(|(on, name)| on.then_some(name)).collect()
    }

    /// Whether anything is tagged.
    pub fn any(self) -> bool {
        self.globals || self.heap || self.stack
    }

    /// Applies one name from a `-fsanitize=` or `-fno-sanitize=` list. Says whether clang must see it too.
    fn set(&mut self, name: &str, on: bool) -> bool {
        match name {
            "memtag-globals" => self.globals = on,
            "memtag-heap" => self.heap = on,
            "memtag-stack" => self.stack = on,
            "memtag-exact" => self.exact = on,
            "memtag" | "all" => *self = Self { globals: on, heap: on, stack: on, exact: on || self.exact },
            _ => return true,
        }
        name == "all"
    }
}

/// How tags are checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Sync,
    Async,
}

/// A command line, taken apart.
#[derive(Debug)]
pub struct Request {
    pub tagging: Tagging,
    pub mode: Mode,
    /// `-v`: show each job.
    pub verbose: bool,
    /// `-###`: show each job, and run none.
    pub dry_run: bool,
    /// `--help`.
    pub help: bool,
    /// `--version`.
    pub version: bool,
    /// The [`RIVALS`] that are on.
    rivals: Vec<String>,
    /// What clang's driver gets.
    pub driver_arguments: Vec<OsString>,
    /// What the driver would drop, since it sees no sanitizer.
    pub compiler_arguments: Vec<OsString>,
}

impl Request {
    /// Reads arguments whose response files are already expanded. Later flags win.
    pub fn parse(arguments: Vec<OsString>) -> Result<Self> {
        let mut request = Self {
            tagging: Tagging { globals: true, heap: true, stack: true, exact: true },
            mode: Mode::Sync,
            verbose: false,
            dry_run: false,
            help: false,
            version: false,
            rivals: Vec::new(),
            driver_arguments: Vec::new(),
            compiler_arguments: Vec::new(),
        };
        let mut arguments = arguments.into_iter();
        while let Some(argument) = arguments.next() {
            if TAKES_A_VALUE.iter().any(|flag| argument == *flag) {
                request.driver_arguments.extend([argument].into_iter().chain(arguments.next()));
            } else {
                request.take(argument)?;
            }
        }
        if !request.rivals.is_empty() {
            request.tagging.set("memtag", false);
        }
        Ok(request)
    }

    fn take(&mut self, argument: OsString) -> Result<()> {
        let text = String::from_utf8_lossy(argument.as_bytes());
        match text.split_once('=').unwrap_or((&text, "")) {
            (flag @ ("-fsanitize" | "-fno-sanitize"), list) if !list.is_empty() => {
                let on = flag == "-fsanitize";
                let others: Vec<_> = list.split(',').filter(|name| self.tagging.set(name, on)).collect();
                for &name in &others {
                    self.rivals.retain(|rival| rival != name && name != "all");
                    self.rivals.extend((on && RIVALS.contains(&name)).then(|| name.to_owned()));
                }
                if !others.is_empty() {
                    self.driver_arguments.push(format!("{flag}={}", others.join(",")).into());
                }
            }
            ("-fsanitize-memtag-mode", "sync") => self.mode = Mode::Sync,
            ("-fsanitize-memtag-mode", "async") => self.mode = Mode::Async,
            ("-fsanitize-memtag-mode", _) => bail!("{text}: the mode must be sync or async"),
            ("-fsanitize-ignorelist", _) => self.compiler_arguments.push(argument),
            ("-###", "") => self.dry_run = true,
            ("--help" | "-help", "") => self.help = true,
            (flag, _) => {
                self.version |= flag == "--version";
                self.verbose |= matches!(flag, "-v" | "--verbose");
                self.driver_arguments.push(argument);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Request {
        Request::parse(line.split(' ').map(OsString::from).collect()).unwrap()
    }

    #[test]
    fn later_flags_win_and_other_sanitizers_pass_through() {
        let request = parse("-fno-sanitize=all -fsanitize=undefined,memtag -fno-sanitize=memtag-stack x.c");
        assert_eq!(request.tagging.names(), ["memtag-globals", "memtag-heap"]);
        assert_eq!(request.driver_arguments, ["-fno-sanitize=all", "-fsanitize=undefined", "x.c"]);
    }

    #[test]
    fn a_rival_sanitizer_turns_tagging_off() {
        assert!(!parse("-fsanitize=address,undefined").tagging.any());
        assert!(parse("-fsanitize=address -fno-sanitize=address").tagging.any());
    }

    #[test]
    fn a_value_is_not_a_flag() {
        let request = parse("-Xlinker -v -o -fno-sanitize=memtag");
        assert!(!request.verbose && request.tagging.any());
        assert_eq!(request.driver_arguments.len(), 4);
    }
}
