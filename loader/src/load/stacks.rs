//! What a new object asks of the stacks: that they hold tags, or that they be executable.

use crate::base::error::{Attempt, Result};
use crate::memtag::{policy, stacks};
use crate::objects::Object;
use crate::{glibc, threads};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_runtime::stack::{self, Cleaner};

static HAS_WARNED: AtomicBool = AtomicBool::new(false);

/// Meets a new object's needs of the stacks, or says why it cannot run.
pub fn serve(object: &Object) -> Result<()> {
    let (policy, tags_frames) = (policy::current(), object.dynamic.memtag.stack);
    if tags_frames && policy::cpu().is_none() {
        let advice = "run it with memtag-run, or build with -fno-sanitize=memtag-stack";
        return Err(error!(object.path, "built with stack tagging, but this CPU has no MTE; ", advice));
    }
    if let Some((mte, _)) = policy.checks
        && (tags_frames || policy.stack.is_some())
    {
        stack::start_cleaning(Cleaner { mte, jump_target: glibc::jump_target });
    }
    if tags_frames && policy.lacks_tagged_stacks && !HAS_WARNED.swap(true, Relaxed) {
        let advice = "; to check them, run with MEMTAG_OPTIONS=stack=1";
        error!(object.path, "its local variables go unchecked, since the program started without stack tagging")
            .warn(advice);
    }
    if object.mapping.wants_executable_stack() && stacks::require_executable() {
        glibc::make_new_stacks_executable();
        threads::for_each_stack(stacks::make_executable).or_cannot("make the stack executable", &object.path)?;
    }
    Ok(())
}
