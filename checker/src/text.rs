//! Helpers for the wording of errors, shared by the checker, the macro and the command.

use std::fmt::Display;

/// The most items that [`list`] shows. A longer list ends in "and N more".
const LONGEST_LIST: usize = 12;

/// Puts `name` between backticks.
pub fn code(name: impl Display) -> String {
    format!("`{name}`")
}

/// Joins items as in "a, b and c", with `conjunction` before the last.
pub fn list(items: impl IntoIterator<Item = impl Display>, conjunction: &str) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items.by_ref().take(LONGEST_LIST).map(|item| item.to_string()).collect();
    match items.count() {
        0 => {}
        rest => shown.push(format!("{rest} more")),
    }
    match shown.pop() {
        None => "nothing".into(),
        Some(last) if shown.is_empty() => last,
        Some(last) => format!("{} {conjunction} {last}", shown.join(", ")),
    }
}

/// The candidate that `name` is most likely a misspelling of, if any is close enough.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance takes quadratic time, so very long names get no suggestion.
    if name.len() > 100 {
        return None;
    }
    let (lower, allowed) = (name.to_lowercase(), name.chars().count() / 3);
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The ending "; did you mean `x`?" for an error about a misspelt name, or an empty string if there is no suggestion.
pub fn did_you_mean(suggestion: Option<&str>) -> String {
    suggestion.map(|name| format!("; did you mean `{name}`?")).unwrap_or_default()
}
