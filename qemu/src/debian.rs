//! Debian packages of any release and architecture, unpacked into folders.
//!
//! apt runs on lists of its own, so it checks signatures and uses the machine's proxy as usual, but needs no root and
//! changes nothing on the machine.

use crate::{cache, host_command, output_of};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// Debian 12.
pub const DEBIAN_12: &str = "bookworm";
/// Debian 13.
pub const DEBIAN_13: &str = "trixie";

const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// A cached tree that holds `packages` and all that they depend on, fit for use as a sysroot.
pub fn tree(name: &str, release: &str, architecture: &str, packages: &[&str]) -> Result<PathBuf> {
    cache::entry(name, &format!("{release} {architecture} {packages:?}"), |tree| {
        Archive::open(release, architecture, tree)?.unpack_with_dependencies(packages, tree)?;
        // Debian 13's packages put everything under /usr, and count on these links.
        for folder in ["bin", "lib", "sbin"].into_iter().filter(|folder| !tree.join(folder).exists()) {
            symlink(Path::new("usr").join(folder), tree.join(folder))?;
        }
        keep_links_inside(tree, Path::new(""))
    })
}

/// Debian's name for the host's architecture.
pub(crate) fn host_architecture() -> &'static str {
    match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => other,
    }
}

/// Makes the absolute links under `folder` relative. `to_root` leads from it to the top of its tree.
fn keep_links_inside(folder: &Path, to_root: &Path) -> Result<()> {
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

/// The package list of one release and architecture.
pub(crate) struct Archive {
    state: TempDir,
}

impl Archive {
    /// Downloads the list into a temporary folder under `scratch`.
    pub fn open(release: &str, architecture: &str, scratch: &Path) -> Result<Self> {
        let mirror = mirror()?;
        ensure!(Path::new(KEYRING).exists(), "{KEYRING} is missing; install the package debian-archive-keyring");
        let archive = Self { state: TempDir::new_in(scratch)? };
        let state = archive.state.path();
        for folder in ["lists/partial", "archives/partial", "empty"] {
            fs::create_dir_all(state.join(folder))?;
        }
        fs::write(state.join("status"), "")?;
        fs::write(state.join("sources.list"), format!("deb [signed-by={KEYRING}] {mirror} {release} main\n"))?;
        let settings = format!(
            r#"#clear APT::Architectures; #clear APT::Update; #clear APT::Default-Release; #clear DPkg;
            #clear Acquire::IndexTargets::deb::DEP-11; #clear Acquire::IndexTargets::deb::CNF;
            APT {{ Architecture "{architecture}"; Architectures "{architecture}"; Install-Recommends "false"; }};
            APT::Sandbox::User "root"; APT::Update::Error-Mode "any";
            Acquire {{ Languages "none"; Retries "3"; }};
            Dir::State "{0}"; Dir::State::status "{0}/status"; Dir::Log "{0}";
            Dir::Cache "{0}"; Dir::Cache::pkgcache "pkgcache.bin";
            Dir::Etc {{ SourceList "{0}/sources.list"; SourceParts "{0}/empty"; }};
            Dir::Etc {{ Preferences "{0}/status"; PreferencesParts "{0}/empty"; }};
            "#,
            state.display()
        );
        fs::write(state.join("apt.conf"), settings)?;
        output_of(archive.apt("apt-get").arg("update"))?;
        Ok(archive)
    }

    /// The package that a metapackage stands for.
    pub fn first_dependency(&self, package: &str) -> Result<String> {
        let listing = output_of(self.apt("apt-cache").args(["depends", package]))?;
        let name = listing.lines().find_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(name.with_context(|| format!("{package} depends on nothing"))?.to_owned())
    }

    /// Unpacks just `packages` into `tree`.
    pub fn unpack(&self, packages: &[&str], tree: &Path) -> Result<()> {
        self.download_and_unpack(&["download"], packages, tree)
    }

    fn unpack_with_dependencies(&self, packages: &[&str], tree: &Path) -> Result<()> {
        self.download_and_unpack(&["install", "--download-only", "--yes"], packages, tree)
    }

    fn download_and_unpack(&self, action: &[&str], packages: &[&str], tree: &Path) -> Result<()> {
        let downloads = self.state.path().join("archives");
        output_of(self.apt("apt-get").args(action).args(packages).current_dir(&downloads))?;
        for entry in fs::read_dir(&downloads)? {
            let file = entry?.path();
            if file.extension().is_some_and(|extension| extension == "deb") {
                output_of(host_command("dpkg-deb").arg("--extract").args([&file, tree]))?;
                fs::remove_file(file)?;
            }
        }
        Ok(())
    }

    fn apt(&self, tool: &str) -> Command {
        let mut command = host_command(tool);
        command.env("LC_ALL", "C").arg("--config-file").arg(self.state.path().join("apt.conf"));
        command
    }
}

/// `$MEMTAG_DEBIAN_MIRROR`, or the mirror that the machine's apt uses.
fn mirror() -> Result<String> {
    if let Ok(mirror) = std::env::var("MEMTAG_DEBIAN_MIRROR") {
        return Ok(mirror);
    }
    let sources = |filter| {
        output_of(host_command("apt-get").args(["indextargets", "--format", "$(REPO_URI)", filter]))
            .context("fetching Debian's packages needs apt-get and dpkg-deb")
    };
    if let Some(mirror) = sources("Label: Debian")?.lines().next() {
        return Ok(mirror.to_owned());
    }
    // Labels are known only after `apt-get update`.
    let sources = sources("--no-release-info")?;
    let mirror = sources.lines().find(|source| source.ends_with("/debian/") || source.ends_with("/debian.list/"));
    Ok(mirror.context("apt knows no Debian mirror here; set MEMTAG_DEBIAN_MIRROR to the address of one")?.to_owned())
}
