//! The loader's options, as the user gave them.

use anyhow::{Context, Result, anyhow};
use memtag_options::{ITEMS, Options, Text, UnknownItem};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

pub const VARIABLE: &str = "MEMTAG_OPTIONS";

/// One list in which later items win: `MEMTAG_OPTIONS`, and then each `--memtag`.
pub fn chosen(flags: &[OsString]) -> Result<OsString> {
    let from_variable = std::env::var_os(VARIABLE).map(|list| (VARIABLE, list));
    let mut items = Vec::new();
    for (source, list) in from_variable.into_iter().chain(flags.iter().map(|list| ("--memtag", list.clone()))) {
        Options::default().apply(list.as_bytes()).map_err(|UnknownItem(item)| {
            anyhow!("{source}: unknown item '{}'; the items are {ITEMS}", OsStr::from_bytes(item).display())
        })?;
        for item in list.as_bytes().split(|&byte| byte == b',').filter(|item| !item.is_empty()) {
            items.push(with_absolute_path(item).context(source)?);
        }
    }
    Ok(items.join(OsStr::new(",")))
}

/// An item that means the same to a descendant in another folder.
fn with_absolute_path(item: &[u8]) -> Result<OsString> {
    let (name, path) = match memtag_options::texts(item).next() {
        Some((Text::Suppressions, path)) if !path.is_empty() => ("suppressions=", path),
        Some((Text::Log, path)) if !path.is_empty() && path != b"stderr" => ("log=", path),
        _ => return Ok(OsStr::from_bytes(item).into()),
    };
    let path = OsStr::from_bytes(path);
    let absolute = if path.as_bytes().starts_with(b"/") {
        path.into()
    } else {
        memtag_qemu::cache::fit_for_lists(&std::env::current_dir()?)?.join(path)
    };
    Ok(OsString::from_iter([name.as_ref(), absolute.as_os_str()]))
}
