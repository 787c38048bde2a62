//! Chooses the release and the packages, and fetches them.

use crate::say;
use crate::tree::Tree;
use anyhow::{Context, Result, bail, ensure};
use memtag_qemu::debian::{Archive, DEBIAN_12, DEBIAN_13};

/// The release that the user means by `name`.
pub fn release_named(name: &str) -> Result<&str> {
    let is_word = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase());
    match name {
        "12" => Ok(DEBIAN_12),
        "13" => Ok(DEBIAN_13),
        _ if is_word => Ok(name),
        _ => bail!("--release: '{name}' is no name of a Debian release, such as {DEBIAN_12} or {DEBIAN_13}"),
    }
}

/// The host's release, whose libraries and tools a build then agrees with.
pub fn default_release() -> String {
    let system = std::fs::read_to_string("/etc/os-release").unwrap_or_default();
    let field = |name| system.lines().find_map(|line| line.strip_prefix(name)).map(|value| value.trim_matches('"'));
    field("VERSION_CODENAME=").filter(|_| field("ID=") == Some("debian")).unwrap_or(DEBIAN_13).into()
}

/// Unpacks whatever `tree` lacks of `names` and their dependencies into its staging folder.
pub fn stage(tree: &Tree, release: &str, names: &[String]) -> Result<()> {
    say(&format!("fetching the package list of Debian {release} for arm64"));
    let archive = Archive::open(release, "arm64", &tree.scratch);
    let mut archive = archive.with_context(|| format!("cannot fetch the package list of the release '{release}'"))?;
    archive.progress = say;
    archive.add_status(&tree.status);

    let names: Vec<_> = names.iter().map(|name| name.strip_suffix(":arm64").unwrap_or(name)).collect();
    let unknown: Vec<_> = archive.unknown(&names)?.iter().map(|name| format!("'{name}'")).collect();
    ensure!(unknown.is_empty(), "Debian {release} has no package {} for arm64", unknown.join(" or "));

    let cxx_library = format!("libstdc++-{}-dev", gcc_version(&archive)?);
    archive.unpack_with_dependencies(&[&["libc6-dev", &cxx_library], &names[..]].concat(), &tree.staged())?;
    tree.stage_record(release, &archive.status())
}

/// The version of the release's own GCC, whose start-up files and libraries clang uses.
fn gcc_version(archive: &Archive) -> Result<u32> {
    let packages = archive.dependencies("g++")?;
    packages.iter().find_map(|name| name.strip_prefix("g++-")?.parse().ok()).context("the release has no GCC")
}
