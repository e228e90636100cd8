//! Explains the faults in which a role takes a branch without telling its peer. [`Context::blamed_choice`] finds the
//! branch.

use isosession_checker::process::{Course, Deed};

use super::advice::Advice;
use super::link_help::{LinkHelp, RETURN_ERR};
use crate::advice::analysis::{Choice, Context, Side, StallKind};
use crate::advice::edit::Edit;
use crate::source_map::Construct;

/// The branch that causes the fault, with a builder of `help` lines for the link that it blocks. `None` unless the
/// branch is in that link's sender or receiver, as `side` asks.
fn choice_of<'a>(cx: &'a Context<'a>, side: Side) -> Option<(&'a Choice, LinkHelp<'a>)> {
    let choice = cx.blamed_choice().filter(|choice| choice.side == side)?;
    Some((choice, LinkHelp::new(cx, &choice.stall)))
}

/// The keyword, `for` or `while`, of the loop whose head is `choice`, in backticks.
fn loop_keyword(cx: &Context<'_>, choice: &Choice) -> &'static str {
    if cx.construct(choice.turn.choice) == Some(Construct::For) { "`for`" } else { "`while`" }
}

/// Explains a fault in which the receiver's own loop decides how many messages it reads, as in `for _ in 0..n {
/// a.recv()?; }`.
pub fn receiver_counts_messages(cx: &Context<'_>) -> Option<Advice> {
    let (choice, help) = choice_of(cx, Side::Receiver).filter(|(choice, _)| choice.is_loop_head)?;
    let mut note = format!(
        "this {} loop decides how many times {} receives, but only {} knows how many messages it sends",
        loop_keyword(cx, choice),
        help.receiver,
        help.sender
    );
    if cx.construct(choice.turn.choice) == Some(Construct::While) {
        note += "; the check takes its condition to go either way";
    }
    let item = help.messages.item_before(choice.label).unwrap_or(choice.label);
    Some(Advice::note(note).at(choice.turn.choice).help(help.read_to_end(item)))
}

/// Explains a fault in which the receiver breaks out of its loop while the sender has more to send.
pub fn receiver_stops_reading(cx: &Context<'_>) -> Option<Advice> {
    let (choice, help) =
        choice_of(cx, Side::Receiver).filter(|(choice, _)| choice.turn.course == Course::Leaves)?;
    let note = format!("{} can stop reading here, while {} has more to send", help.receiver, help.sender);
    let may_leave = cx.fix(Edit::MayLeave(choice.stall.to));
    Some(Advice::note(note).at(choice.turn.choice).help(help.abort_or_drain(choice.label)).help(may_leave))
}

/// Explains a fault in which the receiver branches between two receives that accept different labels.
pub fn receiver_picks_a_receive(cx: &Context<'_>) -> Option<Advice> {
    let (choice, LinkHelp { sender, receiver, .. }) = choice_of(cx, Side::Receiver)?;
    let StallKind::Refused(_) = choice.stall.kind else { return None };
    let (one, other) = (cx.snapshot.place(choice.stall.to)?, choice.other_receive?);
    let note = format!(
        "{receiver} chooses here between one receive{} and another{}, and {sender} is not told",
        cx.wording.at(one.min(other)),
        cx.wording.at(one.max(other))
    );
    let help =
        format!("send {sender} a different label in each branch first, or take every label in one `match`");
    Some(Advice::note(note).at(choice.turn.choice).help(help))
}

/// Explains a fault in which the receiver receives a message on only one of its branches.
pub fn receiver_may_skip_receive(cx: &Context<'_>) -> Option<Advice> {
    let (choice, LinkHelp { sender, receiver, .. }) = choice_of(cx, Side::Receiver)?;
    let label = cx.wording.label(choice.label);
    let note = format!("{receiver} chooses here whether to receive {label}, and {sender} is not told");
    let help =
        format!("receive it on every branch, or begin each branch by sending {sender} a different label");
    Some(Advice::note(note).at(choice.turn.choice).help(help))
}

/// Explains a fault in which the sender breaks out of a loop and sends the message that follows the loop, while the
/// receiver is still in its own loop.
pub fn sender_jumps_out_of_loop(cx: &Context<'_>) -> Option<Advice> {
    let (choice, LinkHelp { sender, receiver, .. }) = choice_of(cx, Side::Sender)?;
    let StallKind::Refused(_) = choice.stall.kind else { return None };
    let note = format!("{sender} can leave a loop here without telling {receiver}, which stays in its own");
    let help = format!(
        "before leaving, send {receiver} a label such as `Cancel`, and have it leave its loop on that"
    );
    Some(Advice::note(note).at(choice.turn.choice).help(help))
}

/// Explains a fault in which the sender's loop finishes, and the receiver waits for another message.
pub fn sender_ends_loop(cx: &Context<'_>) -> Option<Advice> {
    let (choice, help) = choice_of(cx, Side::Sender).filter(|(choice, _)| choice.is_loop_head)?;
    let (sender, keyword) = (&help.sender, loop_keyword(cx, choice));
    let untold = format!("without telling {}, which cannot know that no more will come", help.receiver);
    Some(if cx.snapshot.has_ended(choice.stall.from) {
        let at = cx.wording.at(choice.turn.choice);
        Advice::note(format!("{sender} leaves a {keyword} loop{at} {untold}"))
            .help(help.use_next(choice.label))
    } else {
        let note = format!("{sender} leaves this {keyword} loop {untold}");
        Advice::note(note).at(choice.turn.choice).help(help.send_terminator(choice.label))
    })
}

/// Explains a fault in which the sender sends a message on only one of its branches.
pub fn sender_may_skip_send(cx: &Context<'_>) -> Option<Advice> {
    let (choice, help) = choice_of(cx, Side::Sender)?;
    let LinkHelp { sender, receiver, .. } = &help;
    let (instead, place) = choice.turn.taken;
    let (label, at) = (cx.wording.label(choice.label), cx.wording.at(place));
    let note = match instead {
        Deed::Return => format!("{sender} can return from here{at} without telling {receiver}"),
        Deed::Send(..) | Deed::Post(..) | Deed::SendArm(..) | Deed::Cancel(_) | Deed::Close(_) => format!(
            "{sender} chooses here whether to send {label} to {receiver}; it {}{at} \
             instead, and {receiver} is not told",
            cx.wording.action(instead)
        ),
        _ => format!("{sender} chooses here whether to send {label}, and {receiver} is not told"),
    };
    let advice = Advice::note(note).at(choice.turn.choice);
    Some(if cx.snapshot.has_ended(choice.stall.from) {
        let abort = (instead == Deed::Return).then(|| format!("if that is a failure, {RETURN_ERR}"));
        advice.help(abort).help(help.use_next(choice.label))
    } else if choice.turn.course == Course::Leaves {
        advice.help(help.send_terminator(choice.label))
    } else {
        advice.help(help.send_label_of_type().unwrap_or_else(|| {
            format!(
                "on the other branch send {receiver} a label such as `Skip`, and have \
                 it `match` on what it receives"
            )
        }))
    })
}
