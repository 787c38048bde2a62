//! Start-up, from the kernel's entry to the program's.

use super::program::{self, Program};
use super::{auditors, host, listing};
use crate::base::error::{Attempt, Result};
use crate::files::{places, search};
use crate::load::{Loading, Purpose, Relocated, constructors};
use crate::memtag::{policy, stacks};
use crate::objects::audit::{self, Activity};
use crate::objects::{self, Loaded, NAMESPACES, NamespaceId, closure, debugger, namespace};
use crate::process::{self, Action, Config, Process};
use crate::{dlfcn, glibc, tls};
use alloc::{boxed::Box, vec::Vec};
use memtag_mte::Address;
use memtag_runtime::Settings;

/// Called once the loader has relocated itself.
///
/// # Safety
/// `stack` is the stack pointer at the process's entry.
pub unsafe extern "C" fn start(stack: *const usize) -> ! {
    // SAFETY: passed on from the caller.
    let ready = prepare(unsafe { Process::read(stack) }).unwrap_or_else(|error| error.exit());
    // Our frames so far are on the kernel's stack. Constructors run on the program's, which may be another.
    // SAFETY: nothing lies below the program's arguments there, and `run` takes this argument.
    unsafe {
        process::jump(Address::of(run as *const ()), Box::into_raw(ready.into()) as usize, process::frame().stack)
    }
}

/// A program that lacks only its constructors.
struct Ready {
    objects: Relocated,
    entry: Address,
}

/// All of start-up that can fail.
fn prepare(mut process: Process) -> Result<Ready> {
    // Read the options. There is no thread pointer yet, so nothing of the runtime's may be called but `sys`.
    let config = Config::take(&mut process)?;
    dlfcn::bind_everything_now(config.bind_now);

    // Find or map the program.
    let Program { mut object, entry } = Program::find(&config, &mut process)?;
    places::configure(&config, &object.path, &object.origin, &mut object.search_paths)?;
    let purpose = if config.action == Action::Trace { Purpose::Trace } else { Purpose::StartUp };
    let mut loading = Loading::new(purpose, NamespaceId::BASE);
    let program = loading.add(object)?;
    if let Some(vdso) = program::vdso()? {
        namespace::add(vdso)?;
    }
    namespace::add(program::loader(&config, program)?)?;

    // Auditors watch the rest, so for them the process is set up early.
    let auditors = if config.action == Action::Run { auditors::names(&config, program)? } else { Vec::new() };
    if !auditors.is_empty() {
        auditors::study_libc(program)?;
        set_up(&config, &process, &[program], auditors::TLS_ROOM)?;
        auditors::start(&auditors, program);
    }

    // Map all that the program needs.
    let preloads = preload(&mut loading, &config, program);
    loading.dependencies(preloads)?;
    if config.action != Action::Run {
        listing::print_and_exit(&loading);
    }
    let mapped = loading.finish()?;
    if !program.mapping.is_code(entry) {
        return Err(error!(program.path, "the entry point lies outside the code; is it a library?"));
    }
    NAMESPACES.write(|namespaces| namespaces.finish_start_up(closure(program)));
    if auditors.is_empty() {
        set_up(&config, &process, &mapped.objects, 0)?;
    }

    // Tag globals, relocate, seal RELRO and copy the TLS images.
    glibc::publish(NamespaceId::BASE);
    let objects = debugger::announce(NamespaceId::BASE, Activity::Add, || mapped.relocate(config.bind_now))?;
    audit::activity(program, Activity::Consistent);
    Ok(Ready { objects, entry })
}

/// Makes the process fit to run code, by what is known of the start-up `objects`. `tls_room` is for those that are not.
fn set_up(config: &Config, process: &Process, objects: &[Loaded], tls_room: usize) -> Result<()> {
    let program = objects::program();
    // Choose the mode and turn checks on. That decides which stack the program starts on.
    let marks: Vec<_> = objects.iter().map(|object| object.dynamic.memtag).collect();
    let policy = policy::choose(config, &program.path, program.dynamic.memtag, &marks)?;
    let (stack, source, frame_place) = stacks::main(process, &program.path)?;
    // SAFETY: `stacks::main` left room for it.
    let frame = unsafe { process.write(frame_place) };

    // Give libc and the runtime what they need before any code runs: relocation calls IFUNC resolvers.
    let area = tls::close_area(tls_room);
    let (hook, find_object) = (Address::of(&dlfcn::HOOK), Address::of(dlfcn::find_object as *const ()));
    glibc::prepare(frame, area, glibc::Dlfcn { hook, find_object });
    program::seal_loader()?;
    glibc::start_main_thread(area, stack, source).or_cannot("allocate its thread-local data", &program.path)?;
    let settings = Settings {
        checks: policy.checks,
        heap: policy.heap,
        stack: policy.stack,
        exact: policy.exact,
        strict: policy.strict,
        leaks: config.options.leaks == Some(true),
        may_return_null: config.options.may_return_null != Some(false),
        // A leak is known by where it was allocated.
        traces: config.options.traces.or(config.options.leaks) == Some(true),
        recover: config.options.recover == Some(true),
        suppressions: config.reporting.suppressions.clone().leak(),
        log: config.reporting.log.filter(|_| !process::is_secure()),
        cpu: policy::cpu(),
        secure: process::is_secure(),
        page_size: process::page_size(),
        environment: process.environment.iter().copied().chain(process::preset::variables()).collect::<Vec<_>>().leak(),
        host: &host::Loader,
    };
    // SAFETY: the process is set up once, and no code of the program's has run.
    unsafe { memtag_runtime::start(settings) }.or_cannot("install the fault reporter", &program.path)
}

/// Like `ld.so`, it goes on without a library that cannot be preloaded.
fn preload(loading: &mut Loading, config: &Config, program: Loaded) -> Vec<Loaded> {
    let mut loaded = Vec::new();
    for name in config.preload.iter().copied().chain(search::system_preloads()) {
        match loading.library(name, program, Some(program)) {
            Ok(library) => loaded.push(library),
            Err(error) => error.warn("; it cannot be preloaded, and is ignored"),
        }
    }
    loaded
}

/// The rest, on the program's own stack.
extern "C" fn run(ready: Box<Ready>) -> ! {
    ready.objects.initialise_libc().into_iter().for_each(dlfcn::register_handlers);
    ready.objects.initialise(objects::program());
    // SAFETY: the entry point was found to be code. It takes its arguments on the stack, and in x0 a function
    // for `atexit`.
    unsafe { process::jump(ready.entry, constructors::finalise_all as *const () as usize, process::frame().stack) }
}
