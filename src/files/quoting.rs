//! Puts text from a file into messages, where it must stay short and free of control codes.

/// The most characters of a text that [`quote`] shows.
const MAX_CHARS: usize = 40;
/// The most items that [`list`] spells out.
pub const MAX_ITEMS: usize = 24;

/// The text in quotes, escaped and shortened.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first texts, each as [`quote`] gives it, separated by commas.
pub fn quoted_list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    list(texts.into_iter().map(|text| quote(text.as_ref())))
}

/// The first items, separated by commas.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(MAX_ITEMS).collect::<Vec<_>>().join(", ");
    if items.next().is_some() { shown + " and more" } else { shown }
}
