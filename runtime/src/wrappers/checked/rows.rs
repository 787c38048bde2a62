//! The way to write rows of the table of wrappers.

/// Adds rows to the table. A row reads `names (parameters) => check;`, where the parameters stand for the first
/// arguments, and have the types that the check needs. `[quick]` before the names chooses a way in from `quick.rs`.
macro_rules! wrappers {
    ($call:ident: $($([$quick:ident])? $($name:ident)+ ($($parameter:tt),*) => $check:expr;)*) => {$(
        // A module, since assembly cannot stand in a block, within a block, so that it needs no name of its own.
        const _: () = {
            mod row {
                #[allow(unused_imports, reason = "not every check needs any")]
                use super::*;
                use $crate::wrappers::checked::{call, wrapper};

                fn check($call: &mut call::Call) {
                    let mut _registers = $call.arguments.into_iter();
                    $(wrappers!(@take _registers $parameter);)*
                    $check;
                }
                wrappers!(@rows [$($quick)?] $($name)+);
            }
        };
    )*};
    (@take $registers:ident _) => { $registers.next() };
    (@take $registers:ident $name:ident) => {
        let $name = call::Argument::from_register($registers.next().unwrap_or_default());
    };
    (@rows [] $($name:ident)+) => { wrappers!(@assemble call::enter, $($name)+); };
    (@rows [$quick:ident] $($name:ident)+) => { wrappers!(@assemble $crate::wrappers::checked::quick::$quick, $($name)+); };
    (@assemble $entry:path, $($name:ident)+) => {
        core::arch::global_asm!($(
            ".pushsection .bss.memtag_originals, \"aw\", @nobits; .balign 8; 2: .zero 8; .popsection",
            concat!(".pushsection .rodata.memtag_names, \"a\"; 3: .asciz \"", stringify!($name), "\"; .popsection"),
            ".pushsection memtag_wrappers, \"axR\"; .balign 4",
            "4: bti c; adr x17, 4b; ldr x16, 2b; b {entry}",
            ".word 3b - ., {check} - ., {}",
            ".popsection",
        )+ $(const wrapper::hash(stringify!($name).as_bytes()),)+ entry = sym $entry, check = sym check);
    };
}
