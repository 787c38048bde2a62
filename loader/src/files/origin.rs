//! The folder that an object came from, and the `$ORIGIN`, `$LIB` and `$PLATFORM` in its names and search paths.

use crate::base::text;
use crate::process::{self, auxiliary_string};
use alloc::{ffi::CString, vec::Vec};
use core::cell::OnceCell;
use core::ffi::CStr;
use core::mem::MaybeUninit;
use linux_raw_sys::auxvec::{AT_EXECFN, AT_PLATFORM};
use linux_raw_sys::general::__NR_getcwd;
use memtag_runtime::sys;
use rustix::fs::{self, CWD};

const PATH_MAX: usize = 4096;
const MAX_FOLDERS: usize = 2048;
const TOO_MANY_FOLDERS: memtag_elf::Error = memtag_elf::Error("more than 2048 folders in one search path");

pub type Folders = Vec<Vec<u8>>;

/// The folder that an object was loaded from.
pub struct Origin {
    folder: OnceCell<CString>,
    /// A privileged program can be hard-linked into any folder, so its origin proves nothing.
    trusted: bool,
}

impl Origin {
    /// The origin of a file that was opened by `path`. It is fixed now, since the working folder may change.
    pub fn of(path: &[u8]) -> Self {
        Self { folder: absolute_folder(path).into(), trusted: true }
    }

    /// The origin of the program that the kernel mapped, which is looked up only if someone asks.
    pub fn of_executable() -> Self {
        Self { folder: OnceCell::new(), trusted: !process::is_secure() }
    }

    /// An absolute path, or empty if it is unknown.
    pub fn folder(&self) -> &[u8] {
        self.c_string().to_bytes()
    }

    /// The same, for C.
    pub fn c_string(&self) -> &CStr {
        self.folder.get_or_init(|| {
            let mut buffer = [MaybeUninit::uninit(); PATH_MAX];
            match fs::readlinkat_raw(CWD, c"/proc/self/exe", &mut buffer) {
                Ok((path, _)) => absolute_folder(path),
                Err(_) => absolute_folder(auxiliary_string(AT_EXECFN).to_bytes()),
            }
        })
    }

    /// Replaces the tokens in `path`. `None` if one has no trustworthy value.
    pub fn expand(&self, path: &[u8]) -> Option<Vec<u8>> {
        let mut parts = text::split(path, b"$");
        let mut expanded = Vec::from(parts.next()?);
        for part in parts {
            let (value, rest): (&[u8], _) = if let Some(rest) = after_token(part, b"ORIGIN") {
                // A privileged program may use it only at the start of a path.
                let allowed = self.trusted && (expanded.is_empty() || !process::is_secure());
                (if allowed { self.folder() } else { b"" }, rest)
            } else if let Some(rest) = after_token(part, b"LIB") {
                (library_folder(), rest)
            } else if let Some(rest) = after_token(part, b"PLATFORM") {
                (auxiliary_string(AT_PLATFORM).to_bytes(), rest)
            } else {
                (b"$", part)
            };
            if value.is_empty() || expanded.len() > PATH_MAX {
                return None;
            }
            expanded = text![expanded, value, rest];
        }
        Some(expanded)
    }

    /// The folders of a list. An empty item is the working folder, but an empty list is no folder at all.
    pub fn folders(&self, list: &[u8], separators: &[u8]) -> memtag_elf::Result<Folders> {
        if text::split(list, separators).nth(MAX_FOLDERS).is_some() {
            return Err(TOO_MANY_FOLDERS);
        }
        let mut folders = Folders::new();
        if list.is_empty() {
            return Ok(folders);
        }
        for mut folder in text::split(list, separators).filter_map(|item| self.expand(item)) {
            while folder.len() > 1 && folder.ends_with(b"/") {
                folder.pop();
            }
            add(&mut folders, &folder)?;
        }
        Ok(folders)
    }
}

/// Appends a folder that is not in the list yet.
pub fn add(folders: &mut Folders, folder: &[u8]) -> memtag_elf::Result<()> {
    if !folders.iter().any(|listed| listed == folder) {
        folders.push(folder.into());
    }
    if folders.len() > MAX_FOLDERS { Err(TOO_MANY_FOLDERS) } else { Ok(()) }
}

/// The value of `$LIB`, which a distribution builds into its own loader: Red Hat's, or else Debian's.
fn library_folder() -> &'static [u8] {
    let exists = |path| fs::access(path, fs::Access::EXISTS).is_ok();
    if !exists(c"/lib/aarch64-linux-gnu") && exists(c"/lib64/libc.so.6") { b"lib64" } else { b"lib/aarch64-linux-gnu" }
}

/// What follows `NAME` or `{NAME}` at the start of `text`.
fn after_token<'a>(text: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    match text.strip_prefix(b"{") {
        Some(braced) => braced.strip_prefix(name)?.strip_prefix(b"}"),
        None => text
            .strip_prefix(name)
            .filter(|rest| !rest.first().is_some_and(|&next| next.is_ascii_alphanumeric() || next == b'_')),
    }
}

fn absolute_folder(path: &[u8]) -> CString {
    let Some(mut folder) = (if path.starts_with(b"/") { Some(path.into()) } else { from_working_folder(path) }) else {
        return CString::default();
    };
    folder.truncate(folder.iter().rposition(|&byte| byte == b'/').unwrap_or(0).max(1));
    text::c_string(folder)
}

/// Not inlined, so that its buffer costs a page of stack only when it is needed.
#[inline(never)]
fn from_working_folder(path: &[u8]) -> Option<Vec<u8>> {
    let mut buffer = MaybeUninit::<[u8; PATH_MAX]>::uninit();
    // SAFETY: the kernel writes no more than the length given, and returns how many bytes it wrote.
    let working = unsafe {
        let length = sys::syscall(__NR_getcwd, [buffer.as_mut_ptr() as usize, PATH_MAX]).ok()?;
        core::slice::from_raw_parts(buffer.as_ptr().cast::<u8>(), length).strip_suffix(b"\0")?
    };
    Some(text![working, if working == b"/" { "" } else { "/" }, path])
}
