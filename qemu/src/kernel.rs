//! Debian's stock arm64 kernels, and the initramfs that they start from.

use crate::debian::{self, Archive};
use crate::{cache, host_command, output_of};
use anyhow::{Context, Result};
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

const INIT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/init"));

/// What the guest needs to reach the host. Those that a kernel has built in have no file.
const MODULES: [&str; 4] = ["virtio_mmio", "virtio_console", "virtiofs", "overlay"];

/// A kernel to boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// Debian 12's Linux 6.1, with 4K pages.
    Pages4K,
    /// Debian 13's Linux 6.12, with 16K pages.
    Pages16K,
}

impl Kernel {
    /// The kernel's image. Its initramfs is written to `initramfs`.
    pub(crate) fn prepare(self, initramfs: &mut impl Write) -> Result<PathBuf> {
        let folder = self.fetch()?;
        add_file(initramfs, "init", INIT)?;
        for entry in fs::read_dir(folder.join("initramfs"))? {
            let entry = entry?;
            add_file(initramfs, &entry.file_name().to_string_lossy(), &fs::read(entry.path())?)?;
        }
        add_file(initramfs, "TRAILER!!!", &[])?;
        Ok(folder.join("Image"))
    }

    fn fetch(self) -> Result<PathBuf> {
        let (release, metapackage) = match self {
            Self::Pages4K => (debian::DEBIAN_12, "linux-image-arm64"),
            Self::Pages16K => (debian::DEBIAN_13, "linux-image-arm64-16k"),
        };
        cache::entry(metapackage, &format!("{release} {MODULES:?}"), |folder| {
            let mut archive = Archive::open(release, "arm64", folder)?;
            let tree = tempfile::tempdir_in(folder)?;
            let image = archive.dependencies(metapackage)?.into_iter().next().context("the kernel has no package")?;
            archive.unpack(&[&image, "busybox-static"], tree.path())?;
            let files = files_under(tree.path())?;
            let file_with = |part: &str| {
                let file = files.iter().find(|file| file.to_string_lossy().contains(part));
                file.with_context(|| format!("the packages have no {part}"))
            };
            let initramfs = folder.join("initramfs");
            fs::create_dir(&initramfs)?;
            fs::rename(file_with("/vmlinuz")?, folder.join("Image"))?;
            fs::rename(file_with("/bin/busybox")?, initramfs.join("busybox"))?;
            let mut added = Vec::new();
            MODULES.iter().try_for_each(|module| add_module(module, &files, &initramfs, &mut added))
        })
    }
}

fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => files.extend(files_under(&entry.path())?),
            kind if kind.is_file() => files.push(entry.path()),
            _ => {}
        }
    }
    Ok(files)
}

/// Copies a module after those that it depends on, numbered in the order in which the guest must load them.
fn add_module(name: &str, files: &[PathBuf], initramfs: &Path, added: &mut Vec<String>) -> Result<()> {
    let names = [format!("{name}.ko"), format!("{name}.ko.xz")];
    let file = files.iter().find(|file| names.iter().any(|name| file.ends_with(name)));
    let Some(file) = file.filter(|_| !added.iter().any(|other| other == name)) else { return Ok(()) };
    if file.ends_with(&names[1]) {
        output_of(host_command("xz").arg("--decompress").arg(file))?;
    }
    let code = fs::read(file.with_file_name(&names[0]))?;
    let dependencies = code.split(|&byte| byte == 0).find_map(|text| text.strip_prefix(b"depends="));
    for dependency in str::from_utf8(dependencies.unwrap_or_default())?.split_terminator(',') {
        add_module(dependency, files, initramfs, added)?;
    }
    fs::write(initramfs.join(format!("{:02}-{name}.ko", added.len())), &code)?;
    added.push(name.to_owned());
    Ok(())
}

/// Appends an executable file to a cpio archive in the "newc" format.
fn add_file(archive: &mut impl Write, name: &str, contents: &[u8]) -> Result<()> {
    let (mode, links) = (0o100_755, 1);
    let fields = [0, mode, 0, 0, links, 0, contents.len(), 0, 0, 0, 0, name.len() + 1, 0];
    let header = format!("070701{}{name}\0", fields.map(|field| format!("{field:08x}")).concat());
    for part in [header.as_bytes(), contents] {
        archive.write_all(part)?;
        archive.write_all(&[0; 3][..part.len().wrapping_neg() % 4])?;
    }
    Ok(())
}
