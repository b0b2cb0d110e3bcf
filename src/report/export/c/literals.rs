//! Values as C source text.

/// A column's name is cut off after this many bytes, which even escaped stay within C99's limits.
const MAX_NAME_BYTES: usize = 1000;
/// `float` writes a value smaller in size than this as 0, so that no literal underflows. It lies just
/// above the smallest normal f32.
const SMALLEST_FLOAT: f64 = 1.2e-38;

/// A C string literal. Everything but plain ASCII is escaped, as is what could begin a trigraph
/// or look like a comment.
pub fn string_literal(text: &str) -> String {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b" _-+.,:;()[]%#=".contains(&byte);
    let escaped =
        |byte: u8| if plain(byte) { char::from(byte).to_string() } else { format!("\\{byte:03o}") };
    format!("\"{}\"", text.bytes().take(MAX_NAME_BYTES).map(escaped).collect::<String>())
}

pub fn float(value: f64) -> String {
    // Compilers warn of a literal that underflows or overflows.
    let value =
        if value.abs() < SMALLEST_FLOAT { 0.0 } else { (value as f32).clamp(f32::MIN, f32::MAX) };
    format!("{value:e}f")
}

/// A constant array of the C type `kind`, which an AVR keeps in flash.
pub fn array(kind: &str, name: &str, literals: impl Iterator<Item = String>) -> String {
    let literals: Vec<_> = literals.collect();
    let lines: String =
        literals.chunks(6).map(|line| format!("    {},\n", line.join(", "))).collect();
    format!("static const {kind} ddq_{name}[{}] DDQ_FLASH = {{\n{lines}}};\n", literals.len())
}

/// The `template` with each placeholder replaced by its text, in order.
pub fn fill(template: &str, parts: &[(&str, &dyn ToString)]) -> String {
    parts.iter().fold(template.into(), |code, (name, text)| code.replace(name, &text.to_string()))
}
