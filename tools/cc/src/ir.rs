//! Takes the tag off globals that would raise false alarms with one.
//!
//! A tag reaches the code only through the GOT. The compiler marks nearly every global, including some whose address
//! the program gets in another way. The mark is removed here, in LLVM's textual IR, where each global is one line.

use std::collections::HashSet;

const MARK: &str = ", sanitize_memtag";

/// The module, without the marks that would do harm.
pub fn untag_unsuitable_globals(module: &str) -> String {
    let named_directly: HashSet<_> = module.lines().flat_map(names_that_bypass_the_got).collect();
    let empty_types: HashSet<_> = module.lines().filter_map(empty_type).collect();
    let mut result = String::with_capacity(module.len());
    for line in module.split_inclusive('\n') {
        match Global::parse(line) {
            Some(global) if named_directly.contains(global.name) || global.is_unsuitable(&empty_types) => {
                result.extend([global.head, global.tail]);
            }
            _ => result.push_str(line),
        }
    }
    result
}

/// The line of a marked global: `@name = linkage... global|constant TYPE VALUE..., sanitize_memtag...`.
struct Global<'a> {
    name: &'a str,
    /// What comes before the mark.
    head: &'a str,
    /// What comes after it.
    tail: &'a str,
}

impl<'a> Global<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (head, tail) = line.starts_with('@').then(|| line.rsplit_once(MARK))??;
        // Else the words were part of a string's value.
        let is_mark = tail.matches('"').count() % 2 == 0;
        is_mark.then(|| Self { name: name_at(&line[1..]), head, tail })
    }

    fn is_unsuitable(&self, empty_types: &HashSet<&str>) -> bool {
        let mut words = self.head.split(' ');
        let is_declaration = words.clone().nth(2).is_some_and(|word| matches!(word, "external" | "extern_weak"));
        let is_constant = words.find(|&word| matches!(word, "global" | "constant")) == Some("constant");
        // A constant never gets a tag, but with the mark it would cost a GOT entry and a relocation.
        // lld 19 refuses an empty global.
        let is_pointless = is_constant || words.next().is_some_and(|kind| is_empty(kind) || empty_types.contains(kind));
        // Attributes come from `#pragma clang section`, whose variables a program walks as one array.
        let is_in_a_set = self.tail.contains(" #");
        !is_declaration && (is_pointless || is_in_a_set)
    }
}

/// Whether a type that starts with this word has no size.
fn is_empty(kind: &str) -> bool {
    matches!(kind, "[0" | "{}")
}

/// The name of the type that a line defines, if it has no size.
fn empty_type(line: &str) -> Option<&str> {
    let (name, fields) = line.starts_with('%').then(|| line.split_once(" = type "))??;
    fields
        .trim_start_matches("{ ")
        .split(", ")
        .all(|field| field.split(' ').next().is_some_and(is_empty))
        .then_some(name)
}

/// The globals that a line gives a second name, or hands to the assembler.
fn names_that_bypass_the_got(line: &str) -> Vec<&str> {
    let operands = |text| str::split(text, '@').skip(1).map(name_at);
    if line.starts_with('@') {
        return line
            .split_once(" alias ")
            .filter(|(head, _)| !head.contains(" c\""))
            .map_or(vec![], |(_, target)| operands(target).collect());
    }
    // `module asm "TEXT"`, or `call TYPE asm FLAG... "TEXT", "CONSTRAINTS"(OPERAND...)`.
    let Some((_, assembly)) = line.split_once(" asm ") else { return vec![] };
    let mut parts = assembly.splitn(5, '"').skip(1);
    let (text, constraints, rest) = (parts.next(), parts.nth(1), parts.next());
    // Each backslash starts an escape of two hexadecimal digits.
    let pieces = text.unwrap_or_default().split('\\').enumerate().filter_map(|(at, piece)| piece.get(at.min(1) * 2..));
    let mut names: Vec<_> = pieces.flat_map(|piece| piece.split(|c| !is_in_name(c))).collect();
    let is_symbolic = |constraint: &str| !constraint.contains('{') && constraint.contains(['S', 'X', 'i', 's']);
    if constraints.unwrap_or_default().split(',').any(is_symbolic) {
        names.extend(operands(rest.unwrap_or_default()));
    }
    names
}

/// The name that starts `text`, just after an `@`.
fn name_at(text: &str) -> &str {
    match text.strip_prefix('"') {
        // `\01` starts a name that was given by `asm("name")`.
        Some(quoted) => quoted.split('"').next().unwrap_or_default().trim_start_matches("\\01"),
        None => text.split(|c| !is_in_name(c)).next().unwrap_or_default(),
    }
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || "_.$".contains(c)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "@g = dso_local global [4 x i32] zeroinitializer, sanitize_memtag, align 4\n";

    fn keeps_mark(global: &str, context: &str) -> bool {
        let module = format!("{global}\n{context}\n");
        let result = untag_unsuitable_globals(&module);
        assert!(result == module || result == module.replacen(MARK, "", 1));
        result == module
    }

    #[test]
    fn names_that_bypass_the_got_lose_their_mark() {
        for context in [
            "@h = weak alias i32, getelementptr (i8, ptr @g, i64 4)",
            r#"module asm "\09.symver\09g, g@@V1""#,
            r#"  %1 = call ptr asm sideeffect "nop\0Aadrp $0, g", "=r"() #2"#,
            r#"  %1 = call ptr asm "adrp $0, $1", "=r,S"(ptr nonnull @g) #2"#,
        ] {
            assert!(!keeps_mark(PLAIN, context), "{context}");
        }
    }

    #[test]
    fn ordinary_uses_keep_it() {
        for context in [
            "@h = alias i32, ptr @g2",
            r#"@text = constant [16 x i8] c" alias @g asm g\00""#,
            r#"  call void asm sideeffect "", "r,~{sp},~{memory}"(ptr @g)"#,
        ] {
            assert!(keeps_mark(PLAIN, context), "{context}");
        }
        assert!(keeps_mark("@g = external global [0 x i8], sanitize_memtag, align 1", ""));
        assert!(keeps_mark("@g = external constant i32, sanitize_memtag, align 4", ""));
        assert!(keeps_mark(r#"@g = constant [17 x i8] c", sanitize_memtag", align 1"#, ""));
        assert!(keeps_mark("@g = global %s zeroinitializer, sanitize_memtag", "%s = type { [0 x i8], i32 }"));
    }

    #[test]
    fn constants_sets_and_empty_globals_lose_it() {
        assert!(!keeps_mark(r#"@g = private constant [7 x i8] c"global\00", sanitize_memtag, align 1"#, ""));
        assert!(!keeps_mark("@g = global i32 1, sanitize_memtag, align 4, !dbg !0 #0", ""));
        assert!(!keeps_mark("@g = global [0 x i32] zeroinitializer, sanitize_memtag", ""));
        assert!(!keeps_mark("@g = global %s zeroinitializer, sanitize_memtag", "%s = type { [0 x i8] }"));
    }
}
