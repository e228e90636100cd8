//! Parses the text of a compile error, and replays the error's trace on the model.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::flow::END;
use crate::model::states::{Model, StateId, Step};
use crate::syntax::body::{Label, Link, Role};

fn number(word: &str, letter: char) -> Option<usize> {
    word.trim_matches(['`', ',', ';', ':']).strip_prefix(letter)?.parse().ok()
}

fn role(word: &str) -> Option<Role> {
    let Some((family, index)) = word.split_once('[') else { return number(word, 'r').map(Role) };
    Some(role(family)?.member(index.split_once(']')?.0.parse().ok()?))
}

/// The number of members at which the error reports its fault, if its first line gives one.
pub fn size(error: &str) -> Option<usize> {
    let count = error.lines().next()?.rsplit_once("(with ")?.1.split(' ').next()?;
    if count == "no" { Some(0) } else { count.parse().ok() }
}

/// The words of each row in the error's first section that begins with one of `titles`.
fn section<'a>(error: &'a str, titles: &'a [&str]) -> impl Iterator<Item = Vec<&'a str>> {
    let mut lines = error.lines().skip_while(|line| !titles.iter().any(|title| line.starts_with(title)));
    let first = lines.next().map(|line| line.trim_start_matches(char::is_alphabetic));
    first
        .into_iter()
        .chain(lines.take_while(|line| line.starts_with(' ')))
        .map(|row| row.split_whitespace().collect())
}

/// Parses one row of a trace, such as `2. r0 -> r1 L3 (queued)` or `r0 leaves`.
fn step(words: &[&str]) -> Option<Step> {
    if words.get(1).is_some_and(|word| word.starts_with("leaves")) {
        return role(words[0]).map(Step::Leave);
    }
    let arrow = words.iter().position(|word| *word == "->")?;
    let link = Link { from: role(words[arrow - 1])?, to: role(words[arrow + 1])? };
    let label = Label(number(words[arrow + 2], 'L')?);
    Some(match words.get(arrow + 3) {
        None => Step::Rendezvous(link, label),
        Some(&"(received)") => Step::Read(link, label),
        Some(_) => Step::Queue(link, label),
    })
}

/// `states`, plus every state that they reach by steps that a printed trace may omit.
fn silent_closure(model: &Model, states: Vec<StateId>) -> BTreeSet<StateId> {
    let mut all = BTreeSet::from_iter(states);
    let mut pending = Vec::from_iter(all.iter().copied());
    while let Some(id) = pending.pop() {
        let is_silent = |step| match step {
            Step::MayQueue(link, _) => model.states[id.0].at(link.to) == END,
            Step::QueueForAborted(..) | Step::Leave(_) => false,
            _ => !step.passes_a_message(),
        };
        let edges = model.steps[id.0].iter().filter(|edge| is_silent(edge.0));
        pending.extend(edges.map(|edge| edge.1).filter(|&next| all.insert(next)));
    }
    all
}

/// The states that the model can be in after `reported`, a step of the trace, is taken from any of `states`.
fn replay_step(model: &Model, states: &BTreeSet<StateId>, reported: Step) -> BTreeSet<StateId> {
    // A trace prints a message as queued even if its receiver has aborted or ended.
    let is_reported = |step| match step {
        Step::QueueForAborted(link, label) | Step::Discard(link, label) | Step::MayQueue(link, label) => {
            reported == Step::Queue(link, label)
        }
        _ => step == reported,
    };
    let edges = states.iter().flat_map(|id| &model.steps[id.0]);
    let mut next: Vec<StateId> = edges.filter(|edge| is_reported(edge.0)).map(|edge| edge.1).collect();
    // The model ends a role as soon as it is certain to fail, so the reported leaving may have happened already.
    if let Step::Leave(role) = reported {
        next.extend(states.iter().filter(|id| model.states[id.0].at(role) == END));
    }
    silent_closure(model, next)
}

/// Whether the error's trace needs the queues that the session has at run time, which are longer than its `bound`.
pub fn needs_run_time_queues(error: &str) -> bool {
    error.contains("the send only queues it")
}

/// The greatest number of messages that the error's trace has queued on one link at once.
pub fn longest_queue(error: &str) -> usize {
    let (mut lengths, mut longest) = (BTreeMap::<Link, usize>::new(), 0);
    for reported in section(error, &["after"]).filter_map(|row| step(&row)) {
        match reported {
            Step::Queue(link, _) => *lengths.entry(link).or_default() += 1,
            Step::Read(link, _) => drop(lengths.entry(link).and_modify(|length| *length -= 1)),
            _ => {}
        }
        longest = lengths.values().copied().fold(longest, usize::max);
    }
    longest
}

/// Whether the error only says that the session could not be proved, and claims no fault.
pub fn is_unproved(error: &str) -> bool {
    error.lines().next().is_some_and(|line| line.contains("could not be proved"))
}

/// Whether an error or a warning is about a loop that retries `try_send`.
pub fn is_about_a_retry(message: &str) -> bool {
    message.contains("until there is room")
}

/// Whether the error's trace leaves out steps, so that it cannot be replayed.
pub fn is_abridged(error: &str) -> bool {
    error.contains("and so on, for")
}

/// The kind of fault that the error begins with.
pub fn kind(error: &str) -> Option<&'static str> {
    ["mismatch", "deadlock", "starvation"].into_iter().find(|kind| error.starts_with(kind))
}

/// Whether the error's trace can happen in the model, and leads to the fault that the error names.
pub fn replays(model: &Model, error: &str) -> bool {
    let named: Vec<Role> = error.lines().next().unwrap().split(' ').filter_map(role).collect();
    let stuck =
        section(error, &["then", "start"]).filter(|row| row.contains(&"waits") || row.contains(&"loops"));
    let waiting: Vec<Role> = stuck.filter_map(|row| role(row[0])).collect();
    let mut states = silent_closure(model, model.initial.clone());
    for reported in section(error, &["after"]).filter_map(|row| step(&row)) {
        states = match reported {
            Step::Rendezvous(link, label) if model.rules.capacity(link) > 0 => replay_step(
                model,
                &replay_step(model, &states, Step::Queue(link, label)),
                Step::Read(link, label),
            ),
            _ => replay_step(model, &states, reported),
        };
    }
    let as_set = |faulty: Vec<StateId>| faulty.into_iter().collect::<BTreeSet<_>>();
    match (kind(error), &named[..]) {
        (None, _) => false,
        (Some("mismatch"), &[from, to, ..]) => {
            if !error.contains("deadlock, because each") {
                let link = Link { from, to };
                let offers =
                    |step| needs_run_time_queues(error) && matches!(step, Step::Queue(own, _) if own == link);
                let offered = model.reach(states.into_iter().collect(), offers);
                offered.iter().any(|id| model.has_unexpected_label(&model.states[id.0], link))
            } else {
                states.iter().any(|id| model.block_each_other(&model.states[id.0], from, to))
            }
        }
        _ if waiting.is_empty() => {
            let mut links = model.links().filter(|link| named.contains(&link.to));
            links.any(|link| !states.is_disjoint(&as_set(model.unread(link))))
        }
        _ => !waiting.iter().fold(states, |states, &role| &states & &as_set(model.starved(role))).is_empty(),
    }
}
