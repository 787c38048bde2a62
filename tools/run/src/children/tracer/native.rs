//! On a CPU with MTE an `exec` needs no help, but the kernel starts the interpreter that the program names. Before
//! that has run an instruction, the tracer maps the stand-in too, and starts it instead.

use super::tracee::{Stop, Tracee};
use crate::program::Headers;
use anyhow::{Context, Result, bail, ensure};
use nix::libc::{self, c_long, user_regs_struct};
use nix::sys::ptrace;
use object::read::elf::{FileHeader, ProgramHeader};
use object::{LittleEndian, elf};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

/// `svc #0` and `brk #0`.
const CALL_AND_STOP: [u32; 2] = [0xd400_0001, 0xd420_0000];

/// Does that for a tracee that has stopped after an `exec`, unless its program has no interpreter of glibc's kind.
pub fn start_stand_in(tracee: Tracee, stand_in: &Path) -> Result<()> {
    let folder = PathBuf::from(format!("/proc/{}", tracee.0));
    let interpreter = Headers::read(&folder.join("exe")).and_then(|headers| headers.interpreter);
    if !interpreter.is_some_and(|interpreter| super::replaces(&interpreter)) {
        return Ok(());
    }
    let file = fs::read(stand_in)?;
    let header = elf::FileHeader64::<LittleEndian>::parse(&*file)?;
    // A process that is not dumpable keeps its memory to itself, and its own interpreter.
    let Ok(memory) = File::options().read(true).write(true).open(folder.join("mem")) else { return Ok(()) };
    let mut process = Process::borrow(tracee, memory)?;
    let base = process.map(header.program_headers(LittleEndian, &*file)?, &file)?;
    process.set_interpreter_base(base)?;
    process.release(base + header.e_entry(LittleEndian))
}

/// A new process, which makes system calls for the tracer.
struct Process {
    tracee: Tracee,
    memory: File,
    /// As the kernel left them.
    registers: user_regs_struct,
    /// The signals that have come meanwhile.
    signals: Vec<i32>,
}

impl Process {
    fn borrow(tracee: Tracee, memory: File) -> Result<Self> {
        let registers = ptrace::getregs(tracee.0)?;
        // The other interpreter will never run, so its first instructions need not be kept.
        memory.write_all_at(CALL_AND_STOP.map(u32::to_le_bytes).as_flattened(), registers.pc)?;
        let mut process = Self { tracee, memory, registers, signals: Vec::new() };
        // It has yet to return from its `exec`, which would overwrite x0.
        process.run(user_regs_struct { pc: registers.pc + 4, ..registers })?;
        Ok(process)
    }

    /// Runs it up to the `brk`, and returns x0.
    fn run(&mut self, registers: user_regs_struct) -> Result<u64> {
        ptrace::setregs(self.tracee.0, registers)?;
        loop {
            self.tracee.resume(0, false)?;
            match self.tracee.next_stop() {
                Stop::Ended => bail!("it was killed"),
                Stop::Signal(libc::SIGTRAP) => return Ok(ptrace::getregs(self.tracee.0)?.regs[0]),
                Stop::Signal(signal) if self.signals.len() < 64 => self.signals.push(signal),
                Stop::Signal(signal) => bail!("it keeps getting signal {signal}"),
                _ => {}
            }
        }
    }

    fn call(&mut self, number: c_long, arguments: &[u64]) -> Result<u64> {
        let mut registers = self.registers;
        registers.regs[..arguments.len()].copy_from_slice(arguments);
        registers.regs[8] = number as u64;
        let result = self.run(registers)?;
        ensure!(result as i64 >= 0, "system call {number} failed with {}", result as i64);
        Ok(result)
    }

    /// Copies the segments of a file into new memory, and returns its address.
    fn map(&mut self, segments: &[elf::ProgramHeader64<LittleEndian>], file: &[u8]) -> Result<u64> {
        // SAFETY: any key may be asked for.
        let page = unsafe { libc::getauxval(libc::AT_PAGESZ) };
        let endian = LittleEndian;
        let loads = || segments.iter().filter(|segment| segment.p_type(endian) == elf::PT_LOAD);
        let size = loads().map(|load| load.p_vaddr(endian) + load.p_memsz(endian)).max().context("no segments")?;
        let (writable, private) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        let base = self.call(libc::SYS_mmap, &[0, size, writable as u64, private as u64, u64::MAX, 0])?;
        for load in loads() {
            let start = base + load.p_vaddr(endian);
            self.memory.write_all_at(load.data(endian, file).ok().context("the file is cut short")?, start)?;
            if load.p_flags(endian) & elf::PF_W == 0 {
                let code = if load.p_flags(endian) & elf::PF_X == 0 { 0 } else { libc::PROT_EXEC };
                let (first_page, length) = (start - start % page, start % page + load.p_memsz(endian));
                self.call(libc::SYS_mprotect, &[first_page, length, (libc::PROT_READ | code) as u64])?;
            }
        }
        Ok(base)
    }

    /// Changes `AT_BASE` in the auxiliary vector, which follows the arguments and the environment on the stack.
    fn set_interpreter_base(&self, base: u64) -> Result<()> {
        let read = |at: u64| {
            let mut word = [0; 8];
            self.memory.read_exact_at(&mut word, at).map(|()| u64::from_le_bytes(word))
        };
        let mut at = self.registers.sp + 8 * (read(self.registers.sp)? + 2);
        while read(at)? != 0 {
            at += 8;
        }
        at += 8;
        while read(at)? != libc::AT_BASE {
            at += 16;
        }
        Ok(self.memory.write_all_at(&base.to_le_bytes(), at + 8)?)
    }

    /// Leaves it ready to be resumed at `entry`.
    fn release(self, entry: u64) -> Result<()> {
        ptrace::setregs(self.tracee.0, user_regs_struct { pc: entry, ..self.registers })?;
        for signal in self.signals {
            // SAFETY: it takes just numbers.
            unsafe { libc::kill(self.tracee.0.as_raw(), signal) };
        }
        Ok(())
    }
}
