//! What it takes for packages' files to work in a tree that is not the root.

use anyhow::{Context, Result};
use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

/// Debian 13's packages put everything under /usr, and count on these links.
pub fn link_into_usr(tree: &Path) -> Result<()> {
    for folder in ["bin", "lib", "sbin"].into_iter().filter(|folder| tree.join(folder).symlink_metadata().is_err()) {
        let target = Path::new("usr").join(folder);
        fs::create_dir_all(tree.join(&target))?;
        symlink(target, tree.join(folder))?;
    }
    Ok(())
}

/// Makes the absolute links under `folder` relative. `to_root` leads from it to the top of its tree.
pub(super) fn keep_links_inside(folder: &Path, to_root: &Path) -> Result<()> {
    for entry in fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()? {
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            keep_links_inside(&path, &to_root.join(".."))?;
        } else if let Ok(target) = fs::read_link(&path)
            && let Ok(inside) = target.strip_prefix("/")
        {
            fs::remove_file(&path)?;
            symlink(to_root.join(inside), &path)?;
        }
    }
    Ok(())
}

/// Moves what `source` holds into `tree`. As under dpkg, a file replaces a file, but folders and links to them stay.
pub fn merge(source: &Path, tree: &Path) -> Result<()> {
    for entry in fs::read_dir(source)?.collect::<Result<Vec<_>, _>>()? {
        let (is_folder, place) = (entry.file_type()?.is_dir(), tree.join(entry.file_name()));
        match (is_folder, place.is_dir()) {
            (true, true) => merge(&entry.path(), &place)?,
            (false, true) => {}
            (_, false) => {
                if is_folder && place.is_symlink() {
                    fs::remove_file(&place)?;
                }
                fs::rename(entry.path(), &place).with_context(|| place.display().to_string())?;
            }
        }
    }
    Ok(())
}
