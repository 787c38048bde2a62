//! Checked views of AArch64 ELF files.
#![no_std]
#![forbid(unsafe_code)]
