//! apt, on package lists of its own.

use super::files;
use crate::{host_command, output_of};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// The settings that name a file or folder, and its name in the archive's state.
const PLACES: [(&str, &str); 8] = [
    ("Dir::State", ""),
    ("Dir::State::status", "status"),
    ("Dir::Log", ""),
    ("Dir::Cache", ""),
    ("Dir::Etc::SourceList", "sources.list"),
    ("Dir::Etc::SourceParts", "empty"),
    ("Dir::Etc::Preferences", "none"),
    ("Dir::Etc::PreferencesParts", "empty"),
];

/// The package list of one release and architecture.
pub struct Archive {
    state: TempDir,
    /// Is told of each download and each package that is unpacked.
    pub progress: fn(&str),
    /// The record of each package that the tree has, in the form of dpkg's status file.
    unpacked: BTreeMap<String, String>,
}

impl Archive {
    /// Downloads the list into a temporary folder under `scratch`.
    pub fn open(release: &str, architecture: &str, scratch: &Path) -> Result<Self> {
        let mirror = mirror()?;
        ensure!(Path::new(KEYRING).exists(), "{KEYRING} is missing; install the package debian-archive-keyring");
        let archive = Self { state: TempDir::new_in(scratch)?, progress: |_| {}, unpacked: BTreeMap::new() };
        let state = archive.state.path();
        for folder in ["lists/partial", "archives/partial", "empty"] {
            fs::create_dir_all(state.join(folder))?;
        }
        // This one is no whole release, but a few newer packages for sid.
        let (base, preference) = match release {
            "experimental" => (Some("sid"), r#"APT::Default-Release "experimental";"#),
            _ => (None, ""),
        };
        let source = |release| format!("deb [signed-by={KEYRING}] {mirror} {release} main\n");
        fs::write(state.join("sources.list"), base.into_iter().chain([release]).map(source).collect::<String>())?;
        fs::write(state.join("status"), "")?;
        let settings = format!(
            r#"#clear APT::Architectures; #clear APT::Update; #clear APT::Default-Release; #clear DPkg;
            #clear Acquire::IndexTargets::deb::DEP-11; #clear Acquire::IndexTargets::deb::CNF;
            APT {{ Architecture "{architecture}"; Architectures "{architecture}"; Install-Recommends "false"; }};
            APT::Sandbox::User "root"; APT::Update::Error-Mode "any"; APT::Cmd::Pattern-Only "true"; {preference}
            Acquire {{ Languages "none"; Retries "3"; }};
            Dir::State::Lists "lists"; Dir::Cache {{ Archives "archives"; pkgcache "pkgcache.bin"; }}; quiet "1";
            "#
        );
        fs::write(state.join("apt.conf"), settings)?;
        output_of(archive.apt("apt-get").arg("update"))?;
        Ok(archive)
    }

    /// Those of `names` that no package has or provides.
    pub fn unknown<'a>(&self, names: &[&'a str]) -> Result<Vec<&'a str>> {
        let known = output_of(self.apt("apt-cache").args(["pkgnames", "--all-names"]))?;
        Ok(names.iter().copied().filter(|&name| !known.lines().any(|known| known == name)).collect())
    }

    /// The packages that `package` itself depends on.
    pub fn dependencies(&self, package: &str) -> Result<Vec<String>> {
        let listing = output_of(self.apt("apt-cache").args(["depends", package]))?;
        Ok(listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: ")).map(Into::into).collect())
    }

    /// Which packages have been unpacked, in the form of dpkg's status file.
    pub fn status(&self) -> String {
        self.unpacked.values().map(|record| format!("{record}\n\n")).collect()
    }

    /// Takes the packages of an earlier [`Self::status`] to be there already.
    pub fn add_status(&mut self, status: &str) {
        for record in status.split("\n\n").map(str::trim) {
            if let Some(name) = record.lines().find_map(|line| line.strip_prefix("Package: ")) {
                self.unpacked.insert(name.into(), record.into());
            }
        }
    }

    /// Unpacks just `packages` into `tree`.
    pub fn unpack(&mut self, packages: &[&str], tree: &Path) -> Result<()> {
        self.download(&["download"], packages)?;
        self.unpack_downloads(tree)
    }

    /// Unpacks `packages` and all that they depend on into `tree`. None of their scripts is run.
    pub fn unpack_with_dependencies(&mut self, packages: &[&str], tree: &Path) -> Result<()> {
        fs::write(self.state.path().join("status"), self.status())?;
        self.download(&["install", "--download-only", "--yes", "--no-remove"], packages)?;
        self.unpack_downloads(tree)
    }

    fn downloads(&self) -> PathBuf {
        self.state.path().join("archives")
    }

    fn download(&self, action: &[&str], packages: &[&str]) -> Result<()> {
        let (output, writer) = std::io::pipe()?;
        let mut command = self.apt("apt-get");
        command.args(action).arg("--").args(packages).current_dir(self.downloads());
        let mut child = command.stdout(writer.try_clone()?).stderr(writer).spawn().context("cannot run apt-get")?;
        drop(command);
        let mut transcript = String::new();
        for line in BufReader::new(output).lines().map_while(Result::ok) {
            // As in `Get:1 MIRROR bookworm/main arm64 zlib1g arm64 1:1.2.13 [82.5 kB]`.
            match line.split(' ').collect::<Vec<_>>()[..] {
                [get, .., name, _, _, size, unit] if get.starts_with("Get:") => {
                    (self.progress)(&format!("fetching {name} {size} {unit}"));
                }
                _ => transcript += &format!("\n{line}"),
            }
        }
        ensure!(child.wait()?.success(), "apt-get failed:{transcript}");
        Ok(())
    }

    fn unpack_downloads(&mut self, tree: &Path) -> Result<()> {
        let mut packages: Vec<_> = fs::read_dir(self.downloads())?.flatten().map(|entry| entry.path()).collect();
        packages.retain(|file| file.extension().is_some_and(|extension| extension == "deb"));
        packages.sort();
        for (number, package) in (1..).zip(&packages) {
            let name = package.file_name().unwrap_or_default().to_string_lossy();
            let name = name.split('_').next().unwrap_or_default();
            (self.progress)(&format!("unpacking {name} ({number} of {})", packages.len()));
            // Each has a folder of its own at first, so that no package writes through another's absolute link.
            let folder = TempDir::new_in(&self.state)?;
            output_of(host_command("dpkg-deb").arg("--extract").args([package, folder.path()]))?;
            files::keep_links_inside(folder.path(), Path::new(""))?;
            files::merge(folder.path(), tree)?;
            let record = output_of(host_command("dpkg-deb").arg("--field").arg(package))?;
            self.add_status(&format!("{}\nStatus: install ok installed", record.trim_end()));
            fs::remove_file(package)?;
        }
        Ok(())
    }

    fn apt(&self, tool: &str) -> Command {
        let mut command = host_command(tool);
        command.env("LC_ALL", "C").arg("--config-file").arg(self.state.path().join("apt.conf"));
        // The syntax of apt.conf cannot hold every path.
        for (setting, name) in PLACES {
            let place = self.state.path().join(name);
            command.arg("--option").arg(OsString::from_iter([setting.as_ref(), "=".as_ref(), place.as_os_str()]));
        }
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
