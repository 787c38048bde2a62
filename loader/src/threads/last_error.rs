//! One thread's `dlerror` state.

use crate::base::error::Error;
use crate::base::text;
use alloc::ffi::CString;
use core::ffi::CStr;

#[derive(Default)]
pub struct LastError {
    message: Option<CString>,
    /// Whether `dlerror` has returned the message. It stays valid until the next call.
    was_read: bool,
}

impl LastError {
    /// Records how a call ended.
    pub fn set(&mut self, error: Option<&Error>) {
        *self = Self { message: error.map(|error| text::c_string(error.for_dlerror())), was_read: false };
    }

    /// The message, the first time that it is asked for.
    pub fn take(&mut self) -> Option<&CStr> {
        if self.was_read {
            self.message = None;
        }
        self.was_read = true;
        self.message.as_deref()
    }
}
