//! One small change to a session's text. A session with just one fault is the hardest to tell from a sound one.

use fastrand::Rng;

/// The result need not be well-formed.
pub fn spoil(text: &str, rng: &mut Rng) -> String {
    let (from, to) = match rng.u8(..8) {
        0..4 => return without_a_summand(text, rng),
        4 => (". continue", ". end"),
        5 => (". X", ". end + event . X"),
        6 => ("!!", "!"),
        _ => ("[n]", "[..]"),
    };
    let Some(at) = place(text, from, rng) else { return text.into() };
    format!("{}{to}{}", &text[..at], &text[at + from.len()..])
}

fn place(text: &str, pattern: &str, rng: &mut Rng) -> Option<usize> {
    rng.choice(text.match_indices(pattern).map(|(at, _)| at).collect::<Vec<_>>())
}

fn without_a_summand(text: &str, rng: &mut Rng) -> String {
    let Some(start) = place(text, "+", rng) else { return text.into() };
    format!("{}{}", &text[..start], after_summand(&text[start + 1..]))
}

pub fn abort_somewhere(text: &str, rng: &mut Rng) -> String {
    let Some(start) = place(text, " . ", rng) else { return text.into() };
    format!("{} . abort {}", &text[..start], after_summand(&text[start..]))
}

fn after_summand(text: &str) -> &str {
    let mut depth = 0;
    let length = text.find(|next| {
        depth += i32::from(matches!(next, '(' | '{')) - i32::from(matches!(next, ')' | '}'));
        depth < 0 || depth == 0 && matches!(next, '+' | ';')
    });
    &text[length.unwrap()..]
}
