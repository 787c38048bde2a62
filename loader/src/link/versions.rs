//! Checks that libraries are new enough, before any symbol is bound.

use crate::base::error::Result;
use crate::objects::{Key, NAMESPACES, Object};

pub fn check(object: &Object) -> Result<()> {
    // The needs of one file stand together.
    for needs in object.dynamic.symbols.needed_versions().chunk_by(|one, next| core::ptr::eq(one.file, next.file)) {
        // A library that is missing has been reported, or was named with a `$` token. Lookup checks versions again.
        let Some(provider) = NAMESPACES.read().directory.find(Key::Name(needs[0].file), object.namespace) else {
            continue;
        };
        let defined = provider.dynamic.symbols.defined_versions();
        if defined.is_empty() {
            if object.plugin.is_none() {
                error!(provider.path, "no version information available (required by ", object.path, ")").warn("");
            }
        } else if let Some(need) = needs.iter().find(|need| !need.weak && !defined.contains(&need.name)) {
            return Err(error!(provider.path, "version `", need.name, "' not found (required by ", object.path, ")"));
        }
    }
    Ok(())
}
