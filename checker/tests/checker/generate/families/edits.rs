//! Small random changes to the text of a session.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

/// Mistakes that one side of a protocol can make, each as a text and its replacement.
const REPLACEMENTS: &[(&str, &str)] = &[
    (". continue", ". end"),
    (". continue", ". (continue + event . end)"),
    (". X", ". end + event . X"),
    ("[n]", "[..]"),
    ("?a", "?c"),
    ("closed(f)", "event"),
    ("(hub", "(end + hub"),
    ("(hub", "(event . end + hub"),
    ("(w", "(event . end + w"),
];

/// A change at one of the places where a pattern occurs in the text.
#[derive(Clone, Copy, Debug)]
pub struct Edit {
    pattern: &'static str,
    occurrence: Index,
    replacement: &'static str,
    /// Whether the rest of the summand after the pattern is replaced too.
    to_end_of_summand: bool,
}

/// Removes a summand, or makes one of the [`REPLACEMENTS`].
pub fn edit() -> impl Strategy<Value = Edit> {
    prop_oneof![replace_summand_from(" + ", ""), replace(REPLACEMENTS)]
}

/// Replaces one occurrence of one of these texts by the text that it is paired with.
pub fn replace(replacements: &'static [(&'static str, &'static str)]) -> impl Strategy<Value = Edit> {
    (select(replacements), any::<Index>()).prop_map(|((pattern, replacement), occurrence)| Edit {
        pattern,
        occurrence,
        replacement,
        to_end_of_summand: false,
    })
}

/// Makes a role abort after one of its steps.
pub fn abort() -> impl Strategy<Value = Edit> {
    replace_summand_from(" . ", " . abort")
}

fn replace_summand_from(pattern: &'static str, replacement: &'static str) -> impl Strategy<Value = Edit> {
    any::<Index>().prop_map(move |occurrence| Edit {
        pattern,
        occurrence,
        replacement,
        to_end_of_summand: true,
    })
}

impl Edit {
    /// The edited text, which is unchanged if the pattern does not occur.
    pub fn apply(self, text: &str) -> String {
        let starts: Vec<usize> = text.match_indices(self.pattern).map(|(start, _)| start).collect();
        if starts.is_empty() {
            return text.into();
        }
        let (before, rest) = text.split_at(*self.occurrence.get(&starts));
        let rest = &rest[self.pattern.len()..];
        let after = if self.to_end_of_summand { skip_summand(rest) } else { rest };
        format!("{before}{}{after}", self.replacement)
    }
}

/// The text from the `+`, `;` or closing bracket that ends the current summand, with the space before it.
fn skip_summand(text: &str) -> &str {
    let mut depth = 0;
    let end = text.find(|next| {
        depth += i32::from(matches!(next, '(' | '{')) - i32::from(matches!(next, ')' | '}'));
        depth < 0 || depth == 0 && matches!(next, '+' | ';')
    });
    &text[text[..end.unwrap()].trim_end().len()..]
}

/// Turns each send of a text without posts into a post, with the given probability.
pub fn with_posts(base: impl Strategy<Value = String>, probability: f64) -> impl Strategy<Value = String> {
    (base, vec(weighted(probability), 16)).prop_map(|(text, choices)| {
        let pieces = text.split_inclusive('!').zip(choices.into_iter().cycle());
        pieces
            .flat_map(|(piece, is_post)| [piece, if is_post && piece.ends_with('!') { "!" } else { "" }])
            .collect()
    })
}
