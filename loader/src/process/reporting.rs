//! The options that name things: what is suppressed, and where reports go.

use crate::base::error::{Attempt, Result};
use crate::base::text;
use alloc::vec::Vec;
use core::ffi::CStr;
use linux_raw_sys::general::__NR_getcwd;
use memtag_options::{BadPattern, Pattern, Text};
use memtag_runtime::sys;
use rustix::fs::{self, Mode, OFlags};
use rustix::io::{self, Errno};

/// A larger file was named by mistake, and may be endless.
const LARGEST_FILE: usize = 1 << 20;

#[derive(Default)]
pub struct Reporting {
    pub suppressions: Vec<Pattern<'static>>,
    /// An absolute path, since the program may change its folder.
    pub log: Option<&'static [u8]>,
}

impl Reporting {
    /// Applies one item of the list that came from `source`.
    #[cold]
    pub fn apply(&mut self, source: &[u8], item: Text, value: &'static [u8]) -> Result<()> {
        match item {
            Text::Suppress => self.suppress(&text![source, ": suppress"], value)?,
            Text::Suppressions if value.is_empty() => return Err(error!(source, "suppressions= needs a file's name")),
            Text::Suppressions => {
                let file = read(&text::c_string(value.into())).or_cannot("read the suppressions", &value)?;
                for (number, line) in memtag_options::lines(file.leak()) {
                    self.suppress(&text![value, ":", number], line)?;
                }
            }
            Text::Log if value.is_empty() || value == b"stderr" => self.log = None,
            Text::Log => self.log = Some(absolute(value).leak()),
        }
        Ok(())
    }

    fn suppress(&mut self, place: &Vec<u8>, text: &'static [u8]) -> Result<()> {
        let printable: Vec<u8> = text.iter().take(80).copied().filter(|&byte| (b' '..=b'~').contains(&byte)).collect();
        let explain = |BadPattern(why)| error!(*place, "the pattern '", printable, "' ", why);
        self.suppressions.push(Pattern::parse(text).map_err(explain)?);
        Ok(())
    }
}

fn read(path: &CStr) -> io::Result<Vec<u8>> {
    // Opening a pipe that nobody writes to would wait for ever. Reading one that has a writer should wait.
    let file = fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK, Mode::empty())?;
    fs::fcntl_setfl(&file, OFlags::empty())?;
    let (mut contents, mut buffer) = (Vec::new(), [0; 4096]);
    while let length @ 1.. = io::read(&file, &mut buffer)? {
        contents.extend(&buffer[..length]);
        if contents.len() > LARGEST_FILE {
            return Err(Errno::FBIG);
        }
    }
    Ok(contents)
}

fn absolute(path: &[u8]) -> Vec<u8> {
    let mut folder = [0u8; 4096];
    // SAFETY: the kernel writes no more than the length given.
    match unsafe { sys::syscall(__NR_getcwd, [folder.as_mut_ptr() as usize, folder.len()]) } {
        Ok(length_with_nul) if !path.starts_with(b"/") => text![&folder[..length_with_nul - 1], "/", path],
        _ => path.into(),
    }
}
