//! Gives the linker edited copies of its inputs, where it could not take them as they are.

use crate::job::Job;
use anyhow::{Context, Result};
use object::read::archive::ArchiveFile;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Shows `edit` each object of the job, those in archives too. It says whether it has changed one, and the job then
/// takes a copy under `scratch`.
pub fn edit_objects(job: &mut Job, scratch: &Path, mut edit: impl FnMut(&mut [u8]) -> bool) -> Result<()> {
    let folders: Vec<_> = (0..job.arguments.len()).filter_map(|at| value_at(job, at, "-L")).collect();
    // An archive that the linker finds by search has its copy in a folder that is searched first.
    let libraries = scratch.join("libraries");
    for at in 0..job.arguments.len() {
        if let Some(name) = value_at(job, at, "-l") {
            if let Some(archive) = find_archive(&name, &folders)
                && edit_file(&archive, &libraries, &mut edit)?.is_some()
                && let shared = archive.with_extension("so")
                && let Ok(target) = shared.canonicalize()
            {
                // The linker's choice between the two must stay the same.
                let _ = std::os::unix::fs::symlink(target, libraries.join(shared.file_name().unwrap_or_default()));
            }
        } else if (at == 0 || job.arguments[at - 1] != "-o")
            && let Some(copy) = edit_file(job.arguments[at].as_ref(), &scratch.join(at.to_string()), &mut edit)?
        {
            job.arguments[at] = copy.into();
        }
    }
    job.prepend(libraries.exists().then(|| OsString::from_iter(["-L".as_ref(), libraries.as_os_str()])));
    Ok(())
}

/// VALUE, if the argument at `at` starts `-fVALUE` or `-f VALUE`.
fn value_at(job: &Job, at: usize, flag: &str) -> Option<OsString> {
    match job.arguments[at].as_bytes().strip_prefix(flag.as_bytes())? {
        [] => job.arguments.get(at + 1).cloned(),
        value => Some(OsStr::from_bytes(value).into()),
    }
}

/// The archive that `-lNAME` may mean: the one in the first folder that has the library in any form.
fn find_archive(name: &OsStr, folders: &[OsString]) -> Option<PathBuf> {
    let file = match name.as_bytes().strip_prefix(b":") {
        Some(exact) => OsStr::from_bytes(exact).into(),
        None => OsString::from_iter(["lib".as_ref(), name, ".a".as_ref()]),
    };
    let mut archives = folders.iter().map(|folder| Path::new(folder).join(&file));
    archives.find(|archive| archive.is_file() || archive.with_extension("so").is_file())
}

/// The copy of `file` in `folder`, if it needs one. What cannot be read is the linker's to report.
fn edit_file(file: &Path, folder: &Path, edit: &mut impl FnMut(&mut [u8]) -> bool) -> Result<Option<PathBuf>> {
    let Some(mut bytes) = file.is_file().then(|| fs::read(file).ok()).flatten() else { return Ok(None) };
    let members: Vec<_> = match ArchiveFile::parse(&*bytes) {
        Ok(archive) => archive.members().map_while(Result::ok).map(|member| member.file_range()).collect(),
        Err(_) => vec![(0, bytes.len() as u64)],
    };
    if members.into_iter().filter(|&range| edit(super::elf::part(&mut bytes, range))).count() == 0 {
        return Ok(None);
    }
    let copy = folder.join(file.file_name().unwrap_or_default());
    fs::create_dir_all(folder).and_then(|()| fs::write(&copy, bytes)).with_context(|| copy.display().to_string())?;
    Ok(Some(copy))
}
