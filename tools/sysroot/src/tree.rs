//! The tree on disk. Packages are unpacked into a scratch folder, and move into the tree only when all are there.

use anyhow::{Context, Result, ensure};
use memtag_qemu::debian::files;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

/// The tree's folder for its own records: the files `release` and `status`.
const RECORDS: &str = ".memtag-sysroot";

/// A tree that no other `memtag-sysroot` is changing. Dropping it removes the scratch folder.
pub struct Tree {
    /// An absolute path. The folder may not exist yet.
    pub folder: PathBuf,
    /// On the same file system.
    pub scratch: PathBuf,
    /// `None` for a new tree.
    pub release: Option<String>,
    /// The packages that it has, in the form of dpkg's status file.
    pub status: String,
    _lock: File,
}

impl Tree {
    pub fn open(folder: &Path) -> Result<Self> {
        let folder = std::path::absolute(folder)?;
        let (lock, scratch) = lock(&folder)?;
        // A run that was killed may have left it.
        if scratch.exists() {
            fs::remove_dir_all(&scratch)?;
        }
        let read = |name| fs::read_to_string(folder.join(RECORDS).join(name)).ok();
        let (release, status) = (read("release").map(|name| name.trim().into()), read("status").unwrap_or_default());
        let is_empty =
            !folder.exists() || fs::read_dir(&folder)?.flatten().all(|entry| entry.file_name() == "lost+found");
        ensure!(release.is_some() || is_empty, "is neither empty nor a tree that memtag-sysroot has made");
        let tree = Self { folder, scratch, release, status, _lock: lock };
        fs::create_dir_all(tree.staged()).context("cannot write there")?;
        Ok(tree)
    }

    /// The files that are to be added.
    pub fn staged(&self) -> PathBuf {
        self.scratch.join("tree")
    }

    /// Writes what the tree's records are to become.
    pub fn stage_record(&self, release: &str, status: &str) -> Result<()> {
        let records = self.staged().join(RECORDS);
        fs::create_dir(&records)?;
        fs::write(records.join("release"), format!("{release}\n"))?;
        Ok(fs::write(self.scratch.join("status"), status)?)
    }

    /// Moves the staged files into the tree. That takes only renames, and for a new folder just one.
    pub fn commit(&self) -> Result<()> {
        let is_new = !self.folder.exists();
        let top = if is_new { self.staged() } else { self.folder.clone() };
        if !is_new {
            files::merge(&self.staged(), &top)?;
        }
        files::link_into_usr(&top)?;
        // This comes last, so that if the power fails before it, the next run unpacks the packages again.
        fs::rename(self.scratch.join("status"), top.join(RECORDS).join("status"))?;
        if is_new {
            fs::rename(top, &self.folder)?;
        }
        Ok(())
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        // Otherwise the next run removes it.
        let _ = fs::remove_dir_all(&self.scratch);
    }
}

/// Locks `folder`, or its parent if it is yet to be made, and gives the place in that for a scratch folder.
fn lock(folder: &Path) -> Result<(File, PathBuf)> {
    let locked = |path| File::open(path).and_then(|file| file.lock().map(|()| file));
    if let (false, Some(parent), Some(name)) = (folder.exists(), folder.parent(), folder.file_name()) {
        fs::create_dir_all(parent)?;
        let lock = locked(parent)?;
        // Another run may have made it meanwhile.
        if !folder.exists() {
            return Ok((lock, parent.join(OsString::from_iter([RECORDS.as_ref(), "-partial-".as_ref(), name]))));
        }
    }
    ensure!(folder.is_dir(), "not a folder");
    Ok((locked(folder)?, folder.join(format!("{RECORDS}-partial"))))
}
