//! Builds a test program and its libraries.

use super::Case;
use super::directives::{choose, split};
use crate::{Compiler, build_cached, loader, project};
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};
use std::process::Command;

const COMPILERS: [(&str, Compiler); 3] =
    [("memtag", Compiler::Memtag), ("clang", Compiler::Clang), ("gcc", Compiler::Gcc)];
const LINKERS: [(&str, &str); 3] = [("default", ""), ("lld", "-fuse-ld=lld"), ("bfd", "-fuse-ld=bfd")];
const LEVELS: [(&str, &str); 5] = [("0", "-O0"), ("1", "-O1"), ("2", "-O2"), ("3", "-O3"), ("s", "-Os")];

/// One way to build a case.
pub struct Build<'a> {
    case: &'a Case,
    pub compiler: Compiler,
    linker: &'static str,
    level: &'static str,
}

impl<'a> Build<'a> {
    /// Every combination that the case asks for.
    pub fn all(case: &'a Case) -> Result<Vec<Self>> {
        let mut builds = Vec::new();
        for compiler in case.directives.choices("compiler", &COMPILERS, "memtag")? {
            for linker in case.directives.choices("linker", &LINKERS, "default")? {
                let levels = case.directives.choices("optimise", &LEVELS, "2")?;
                builds.extend(levels.into_iter().map(|level| Self { case, compiler, linker, level }));
            }
        }
        Ok(builds)
    }

    fn name(&self) -> String {
        let variant = format!("{:?}{}{}", self.compiler, self.linker.replace("fuse-ld=", ""), self.level);
        format!("{}/{variant}", self.case.name)
    }

    pub fn folder(&self) -> PathBuf {
        project("build/tests").join(self.name())
    }

    /// Where a setuid program and all that it needs are copied to, inside the virtual machine.
    pub fn guest_folder(&self) -> PathBuf {
        Path::new("/dev/shm").join(self.name())
    }

    /// Fills in the paths that a directive's value may name.
    pub fn expand(&self, text: &str) -> String {
        let is_setuid = self.case.directives.has("setuid");
        let folder = if is_setuid { self.guest_folder() } else { self.folder() };
        let places = [("{folder}", folder), ("{here}", self.case.source.with_file_name("")), ("{loader}", loader())];
        places.iter().fold(text.to_owned(), |text, (name, path)| {
            text.replace(name, path.to_string_lossy().trim_end_matches('/'))
        })
    }

    /// The directive's words, expanded.
    pub fn words(&self, name: &str) -> Result<Vec<String>> {
        Ok(self.case.directives.words(name)?.iter().map(|word| self.expand(word)).collect())
    }

    /// Builds what is out of date, and returns the program.
    pub fn make(&self) -> Result<PathBuf> {
        let directives = &self.case.directives;
        let declared = directives.lines("library").map(split).collect::<Result<Vec<_>>>()?;
        let mut libraries = Vec::new();
        for name in [directives.words("link")?, directives.words("dlopen")?].concat() {
            if !declared.iter().chain(&libraries).any(|words| words.first() == Some(&name)) {
                libraries.push(vec![name]);
            }
        }
        let mut commands =
            libraries.iter().chain(&declared).map(|words| self.library(words)).collect::<Result<Vec<_>>>()?;

        let name = self.case.source.file_stem().context("a test has no name")?;
        let mut program = self.compile(self.compiler, &self.case.source);
        program.args([self.linker].into_iter().filter(|flag| !flag.is_empty())).arg("-o").arg(name);
        if directives.has("setuid") {
            let folder = self.guest_folder();
            program.arg(format!("-Wl,--dynamic-linker={0}/ld-memtag.so,-rpath,{0}", folder.display()));
        } else if self.compiler != Compiler::Memtag {
            program.arg(Compiler::interpreter_flag());
        }
        program.args(directives.words("link")?.iter().map(|name| format!("-l{name}"))).args(self.words("flags")?);
        commands.push(program);
        let subfolders =
            declared.iter().flatten().filter_map(|word| Some(word.strip_prefix("file=")?.rsplit_once('/')?.0));
        let mut make_folders = Command::new("mkdir");
        make_folders.args(["-p", "."]).args(subfolders);
        commands.insert(0, make_folders);
        Ok(build_cached(&self.name(), commands)?.join(name))
    }

    /// The command for `NAME [source=OTHER] [compiler=C] [file=PATH] [FLAG]...`.
    fn library(&self, words: &[String]) -> Result<Command> {
        let (name, words) = words.split_first().context("`library` needs a name")?;
        let (mut source, mut compiler, mut file) = (name.as_str(), self.compiler, format!("lib{name}.so"));
        let mut flags = Vec::new();
        for word in words {
            match word.split_once('=') {
                Some(("source", value)) => source = value,
                Some(("compiler", value)) => compiler = choose(value, &COMPILERS)?,
                Some(("file", value)) => file = value.to_owned(),
                _ => flags.push(self.expand(word)),
            }
        }
        let folders = [self.case.source.with_file_name("lib"), project("tests/programs")];
        let mut sources =
            folders.iter().flat_map(|folder| ["c", "cc", "S"].map(|end| folder.join(format!("{source}.{end}"))));
        let source = sources.find(|source| source.exists()).unwrap_or(self.case.source.clone());
        let mut command = self.compile(compiler, &source);
        command.args([self.linker].into_iter().filter(|flag| !flag.is_empty() && compiler == self.compiler));
        command.args([
            "-fPIC",
            "-shared",
            "-DLIBRARY",
            &format!("-DLIBRARY_{}", name.replace(['-', '.'], "_")),
            "-o",
            &file,
        ]);
        command.args(flags);
        Ok(command)
    }

    fn compile(&self, compiler: Compiler, source: &Path) -> Command {
        let mut command = compiler.on(source);
        command.args([self.level, "-g", "-pthread", "-L.", "-I"]).arg(project("tests/programs"));
        if !self.case.directives.lines("rpath").eq(["no"]) && !self.case.directives.has("setuid") {
            command.arg("-Wl,-rpath,$ORIGIN");
        }
        command
    }
}
