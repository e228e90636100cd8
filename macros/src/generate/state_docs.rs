//! The rustdoc of a role's states, and of their methods.

use std::fmt::Write;

use isosession_checker::text::{code, list};
use isosession_checker::{Act, Direction, Role, State, StateId};
use proc_macro2::TokenStream;
use syn::Attribute;

use super::Plan;
use super::docs::{after, lines};
use super::names::ident;
use super::ways::Way;

const HOW: &str = "Finish it with `.await`, or with `.wait()` to block.";

fn peers(plan: &Plan<'_>, act: &Act) -> String {
    list(act.peers().iter().map(|&peer| code(plan.system.names.role(peer))), "and")
}

/// What a role must do, as in "send `A` or `B` to `p`, or finish".
fn duty(plan: &Plan<'_>, state: &State, ways: &[Way<'_>]) -> String {
    let names = &plan.system.names;
    let link = |way: &Way<'_>| way.summand.act.message().map(|(peer, direction, ..)| (peer, direction));
    let phrase = |run: &[Way<'_>]| match (link(&run[0]), &run[0].summand.act) {
        (Some((peer, direction)), _) => {
            let labels =
                run.iter().filter_map(|way| way.summand.act.message()).map(|it| code(names.label(it.2)));
            direction.phrase(&list(labels, "or"), &code(names.role(peer)))
        }
        (None, act @ Act::Closed(_)) => format!("see the end of {}", peers(plan, act)),
        (None, Act::End) => "finish".into(),
        (None, _) => "follow an event".into(),
    };
    let mut phrases: Vec<String> =
        ways.chunk_by(|a, b| link(a).is_some() && link(a) == link(b)).map(phrase).collect();
    phrases.dedup();
    if state.races() { "wait for whichever comes first".into() } else { phrases.join(", or ") }
}

pub fn state(plan: &Plan<'_>, role: Role, id: StateId, ways: &[Way<'_>]) -> TokenStream {
    let (names, state) = (&plan.system.names, plan.system.machine(role).state(id));
    let own: Vec<Attribute> =
        state.names.iter().flat_map(|name| plan.session.states[name].docs.clone()).collect();
    let subject = code(names.role(role));
    if state.summands().is_empty() {
        let fate = match state.is_end() {
            true if plan.starts_unfinished(role) => {
                "has nothing to say. Its body ends it, and so does `finish`"
            }
            true => "has finished",
            false if state.is_abort() => "aborts the session",
            false => "waits for a peer that never sends, until the session is aborted",
        };
        return after(&own, &format!("{subject} {fate}."));
    }
    let column = if state.is_paper() { "Message" } else { "Step" };
    let mut text = format!(
        "{subject} must {}.\n\n| {column} | Method | Next state |\n|---|---|---|",
        duty(plan, state, ways)
    );
    for Way { summand, method, .. } in ways {
        let step = match (summand.act.message(), &summand.act) {
            (Some((.., label, _)), _) => names.label(label),
            (None, Act::Closed(_)) => "closed",
            (None, Act::End) => "end",
            (None, _) => "event",
        };
        let next = plan.states[role.index()].name(summand.next);
        let _ = write!(
            text,
            "\n| `{step}` | [`{method}`](Self::{method}) | [`{next}`](struct@self::{}) |",
            ident(next)
        );
    }
    after(&own, &text)
}

/// `ours`, after the user's own words on the message, if there is one.
fn about(plan: &Plan<'_>, act: &Act, ours: &str) -> TokenStream {
    let line =
        act.message().and_then(|(.., label, _)| plan.session.messages.get(plan.system.names.label(label)));
    after(line.map_or(&[], |(_, line)| &line.docs), ours)
}

/// For the method that takes one way.
pub fn method(plan: &Plan<'_>, act: &Act) -> TokenStream {
    let text = match act.message() {
        Some((_, direction, label, _)) => {
            let (verb, preposition) = if direction == Direction::Send { ("Sends", "to") } else { ("Receives", "from") };
            format!("{verb} `{}` {preposition} {}. {HOW}", plan.system.names.label(label), peers(plan, act))
        }
        None if *act == Act::End => "Ends the role at once. Its peers then see that it has closed.\n\n\
             The result may be dropped. In a remote session, `.await` it or `.wait()` to know that the peers have \
             all that the role sent."
            .into(),
        None => "Goes on to the next state, for a reason outside the session. No peer is told.".into(),
    };
    about(plan, act, &text)
}

/// For `recv`, which takes any of these.
pub fn recv(plan: &Plan<'_>, ways: &[Way<'_>]) -> TokenStream {
    let peer = ways.first().map_or("the peer".into(), |way| peers(plan, &way.summand.act));
    let or_end =
        if ways.iter().any(|way| way.summand.act.message().is_none()) { ", or sees it end" } else { "" };
    lines([format!("Receives the next message from {peer}{or_end}. {HOW}")])
}

pub fn variant(plan: &Plan<'_>, act: &Act) -> TokenStream {
    let text = match act.message() {
        Some((.., label, _)) => format!("{} sent `{}`.", peers(plan, act), plan.system.names.label(label)),
        None => format!("{} has ended, and all that it sent has been read.", peers(plan, act)),
    };
    about(plan, act, &text)
}
