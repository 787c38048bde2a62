//! The only code that knows glibc's private contract with its loader.
//!
//! `libc.so.6` reads two large structures of the loader's, its `link_map`s and the main thread's descriptor, at offsets
//! that no header states.
//!
//! | Part | Modules |
//! |---|---|
//! | Known in advance | [`versions`]: all that differs between versions. [`offsets`]: the fields that stay put |
//! | Read from the loaded libc | [`probe`] finds the [`layout`] of the fields that move, from [`evidence`] such as its [`code`] |
//! | What libc calls or imports | [`callbacks`], [`tunables`], [`imports`], [`threads`] |
//! | What we write for it | [`globals`], [`locks`], [`thread_db`], [`link_map`], and the main thread in [`threads`] |

mod fields;
mod versions;
mod offsets;
mod layout;
mod code;
mod evidence;
mod probe;
mod callbacks;
mod tunables;
mod imports;
mod globals;
mod locks;
mod thread_db;
mod link_map;
mod threads;
mod jump;
mod setup;

pub use globals::{Dlfcn, make_new_stacks_executable};
pub use jump::jump_target;
pub use link_map::{has_tls_destructors, publish, publish_without};
pub use locks::{lock_loading, reset_list_lock};
pub use setup::{allows_late_executable_stack, initialise, prepare, study};
pub use threads::{start_main_thread, thread_id};
