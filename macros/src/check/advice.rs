//! The words for a diagnosis: what the code does, and the shortest way to mend it.

use isosession_checker::process::{Course, Deed, Turn};
use isosession_checker::text::code;
use isosession_checker::{Label, Origin};

use super::diagnosis::{Cause, Diagnosis};
use super::stream::Stream;
use super::wording::Wording;
use crate::places::Construct;

const ABORT: &str = "return an `Err`, which aborts the session";

/// Goes between two mends.
pub const OR: &str = "\n       or ";

#[derive(Default)]
pub struct Advice {
    /// The line to change, where that is not the one that is stuck.
    pub place: Option<Origin>,
    pub lines: Vec<String>,
}

struct Adviser<'a> {
    wording: &'a Wording<'a>,
    stream: Stream<'a>,
    diagnosis: &'a Diagnosis,
    /// What follows an operation in the receiver's body.
    finish: &'static str,
    sender: String,
    receiver: String,
}

impl Wording<'_> {
    pub fn advice(&self, diagnosis: &Diagnosis, receiver_is_async: bool) -> Advice {
        let Diagnosis { from, to, .. } = *diagnosis;
        let adviser = Adviser {
            wording: self,
            stream: Stream { system: self.system, from, to },
            diagnosis,
            finish: if receiver_is_async { ".await?" } else { "?" },
            sender: self.role(from),
            receiver: self.role(to),
        };
        Advice::from(match diagnosis.label {
            Some(label) => adviser.about(label),
            None => adviser.about_no_label(),
        })
    }
}

impl From<Words> for Advice {
    fn from((place, note, help): Words) -> Self {
        let note = note.map(|note| format!("note   {note}"));
        Self { place, lines: note.into_iter().chain([format!("help   {help}")]).collect() }
    }
}

/// A place, a note and a help.
pub type Words = (Option<Origin>, Option<String>, String);

impl Adviser<'_> {
    fn about(&self, label: Label) -> Words {
        let Self { wording, sender, receiver, .. } = self;
        let name = wording.labels([label], "");
        match &self.diagnosis.cause {
            Cause::CountsMessages(turn) => {
                let mut note = format!(
                    "this {} loop decides how many times {receiver} receives, but only {sender} knows how many \
                     messages it sends",
                    self.keyword(turn)
                );
                if wording.session.places.construct(turn.choice) == Some(Construct::While) {
                    note += "; the check takes its condition to go either way";
                }
                (
                    Some(turn.choice),
                    Some(note),
                    self.read_all(self.stream.item_before(label).unwrap_or(label)),
                )
            }
            Cause::StopsReading(turn) => (
                Some(turn.choice),
                Some(format!("{receiver} can stop reading here, while {sender} has more to send")),
                self.give_up_or_drain(label),
            ),
            Cause::MayNotReceive(turn) => (
                Some(turn.choice),
                Some(format!("{receiver} chooses here whether to receive {name}, and {sender} is not told")),
                format!(
                    "receive it on every branch, or begin each branch by sending {sender} a different label"
                ),
            ),
            Cause::ExpectsEither(turn, places) => (
                Some(turn.choice),
                Some(format!(
                    "{receiver} chooses here between one receive{} and another{}, and {sender} is not told",
                    wording.at(places[0]),
                    wording.at(places[1])
                )),
                format!(
                    "send {sender} a different label in each branch first, or take every label in one `match`"
                ),
            ),
            Cause::StopsSending(turn) => self.stops_sending(turn, label),
            Cause::MayNotSend(turn) => self.may_not_send(turn, label),
            Cause::JumpsOut(turn) => (
                Some(turn.choice),
                Some(format!(
                    "{sender} can leave a loop here without telling {receiver}, which stays in its own"
                )),
                format!(
                    "before leaving, send {receiver} a label such as `Cancel`, and have it leave its loop on that"
                ),
            ),
            Cause::ExpectsTheEnd => {
                (None, Some(format!("{sender} may have another {name} to send")), self.read_all(label))
            }
            Cause::SenderHasEnded if self.stream.sort(label).is_none() => {
                (None, None, format!("{sender} never sends {name} to {receiver}; send it before returning"))
            }
            Cause::SenderHasEnded => {
                (None, Some("`recv()` goes on waiting when its peer has ended".into()), self.next(label))
            }
            Cause::AwaitsTheEnd => (
                None,
                Some(format!(
                    "`next()` gives `None` only once {sender} has returned, and {sender} is waiting too"
                )),
                self.announce_the_end(label),
            ),
            Cause::ReceiverHasEnded => self.receiver_has_ended(label),
            Cause::NoArm(at) => (
                None,
                None,
                format!(
                    "if {name} may come at this point, have {receiver} `match` on what it receives{}, with an arm for it",
                    wording.at(*at)
                ),
            ),
            Cause::EndsAtWill(at) => (
                Some(*at),
                Some(format!("`+ end` lets {receiver} end at any time, even while {name} is on its way")),
                format!(
                    "if it should end only after {sender} has, write `+ closed({}) . end`",
                    wording.system.names.role(self.stream.from)
                ),
            ),
            Cause::Swallowed(at) => (
                Some(*at),
                Some(format!(
                    "this receive has already taken {name}, which its pattern does not name, and dropped it"
                )),
                format!(
                    "`match` on what this receives, with an arm for `{}` that does the work of the later receive",
                    self.pattern(&[label])
                ),
            ),
            Cause::SenderNeverEnds(_) | Cause::HeldUp(..) | Cause::IgnoresTheEnd => self.about_no_label(),
        }
    }

    fn about_no_label(&self) -> Words {
        let Self { sender, receiver, .. } = self;
        match self.diagnosis.cause {
            Cause::IgnoresTheEnd => (
                None,
                Some(format!(
                    "once {sender} has returned `next()` gives `None` every time, and that does not leave the loop"
                )),
                format!(
                    "have {receiver} `break` or return on `None`, as `while let Some(…) = {}` does",
                    self.call("next")
                ),
            ),
            Cause::HeldUp(role, at) => {
                let role = self.wording.role(role);
                let note = format!("{role} never returns, so `next()` in {sender} never gives `None`");
                (at, Some(note), format!("give the loop in {role} a way out"))
            }
            Cause::SenderNeverEnds(at) => (
                Some(at),
                Some(format!(
                    "{sender} never leaves this loop, and `next()` gives `None` only once it has returned"
                )),
                format!("give the loop a way out, or send {receiver} a last label and have it use `recv()`"),
            ),
            _ => {
                (None, None, format!("{sender} never sends anything to {receiver}; send it before returning"))
            }
        }
    }

    fn stops_sending(&self, turn: &Turn, label: Label) -> Words {
        let Self { wording, sender, receiver, .. } = self;
        let (keyword, untold) = (self.keyword(turn), "which cannot know that no more will come");
        if self.diagnosis.sender_has_ended {
            let at = wording.at(turn.choice);
            let note = format!("{sender} leaves a {keyword} loop{at} without telling {receiver}, {untold}");
            return (None, Some(note), self.next(label));
        }
        let note = format!("{sender} leaves this {keyword} loop without telling {receiver}, {untold}");
        (Some(turn.choice), Some(note), self.announce_the_end(label))
    }

    fn may_not_send(&self, turn: &Turn, label: Label) -> Words {
        let Self { wording, sender, receiver, .. } = self;
        let name = wording.labels([label], "");
        let instead = match turn.taken.0 {
            Deed::Send(..) | Deed::Post(..) => {
                format!("{}{} instead, and ", wording.deed(turn.taken.0), wording.at(turn.taken.1))
            }
            _ => String::new(),
        };
        let note = match turn.taken.0 {
            Deed::Return => format!(
                "{sender} can return from here{} without telling {receiver}",
                wording.at(turn.taken.1)
            ),
            _ if instead.is_empty() => {
                format!("{sender} chooses here whether to send {name}, and {receiver} is not told")
            }
            _ => format!(
                "{sender} chooses here whether to send {name} to {receiver}; it {instead}{receiver} is not told"
            ),
        };
        let help = match (self.diagnosis.sender_has_ended, turn.taken.0, turn.course) {
            (true, Deed::Return, _) => format!("if that is a failure, {ABORT}{OR}{}", self.next(label)),
            (true, ..) => self.next(label),
            (false, ..) if self.is_written() => self.keep_to_the_type(),
            (false, _, Course::Leaves) => self.announce_the_end(label),
            (false, ..) => format!(
                "on the other branch send {receiver} a label such as `Skip`, and have it `match` on what it receives"
            ),
        };
        (Some(turn.choice), Some(note), help)
    }

    fn receiver_has_ended(&self, label: Label) -> Words {
        let Self { wording, sender, receiver, .. } = self;
        let (name, repeats) = (wording.labels([label], ""), self.stream.repeats(label));
        let take = format!("add `let {} = {};` to {receiver}", self.pattern(&[label]), self.call("recv"));
        let unheard = format!("{receiver} has ended without ever receiving from {sender}");
        let early = format!("{receiver} returns while {sender} still has {name} to send");
        match (self.stream.is_heard(), repeats) {
            (true, true) => (None, Some(early), self.give_up_or_drain(label)),
            (true, false) => (None, Some(early), format!("{take}{OR}to give up, {ABORT}")),
            (false, true) => (None, Some(unheard), self.read_all(label)),
            (false, false) => (None, Some(unheard), take),
        }
    }

    /// The head of a loop that reads a whole stream, and when it stops. `None` if nothing marks the stream's end.
    fn whole_stream(&self, label: Label) -> Option<(String, String)> {
        let (items, ends) = self.stream.items_and_ends(label);
        let pattern = self.pattern(&items);
        match (self.diagnosis.sender_has_ended, ends.is_empty()) {
            (false, false) => Some((
                format!("while let {pattern} = {}", self.call("recv")),
                format!("stops at {}", self.wording.labels(ends, "or")),
            )),
            (false, true) if self.stream.flows_back() && !self.stream.can_just_end(label) => None,
            _ => Some((
                format!("while let Some({pattern}) = {}", self.call("next")),
                format!("stops once {} has returned", self.sender),
            )),
        }
    }

    fn read_all(&self, label: Label) -> String {
        match self.whole_stream(label) {
            Some((head, stops)) => format!("have {} loop with `{head}`, which {stops}", self.receiver),
            None => self.announce_the_end(label),
        }
    }

    fn give_up_or_drain(&self, label: Label) -> String {
        let drain = match self.whole_stream(label) {
            Some((head, _)) => format!("read to the end first, with `{head} {{}}`"),
            None => self.announce_the_end(label),
        };
        format!("to give up, have {} {ABORT}{OR}{drain}", self.receiver)
    }

    fn is_written(&self) -> bool {
        self.wording.session.roles[self.stream.to.index()].written
    }

    /// How to tell a receiver that has a written type.
    fn keep_to_the_type(&self) -> String {
        format!("tell {} with another label, which its type must take at that point", self.receiver)
    }

    fn announce_the_end(&self, label: Label) -> String {
        if self.is_written() {
            return self.keep_to_the_type();
        }
        let (items, ends) = self.stream.items_and_ends(label);
        let last = match ends.first() {
            Some(&end) => self.wording.labels([end], ""),
            None => "a label such as `Done`".into(),
        };
        format!(
            "have {} send {last} after the last {}, and {} loop with `while let {} = {}`",
            self.sender,
            self.wording.labels(items.iter().copied(), "or"),
            self.receiver,
            self.pattern(&items),
            self.call("recv")
        )
    }

    /// How to receive from a sender that may end instead.
    fn next(&self, label: Label) -> String {
        if self.is_written() {
            let peer = self.wording.system.names.role(self.stream.from);
            return format!("{}{OR}add `+ closed({peer}) . end` there", self.keep_to_the_type());
        }
        let (items, _) = self.stream.items_and_ends(label);
        if self.stream.repeats(label) && self.stream.is_an_answer(label) {
            return format!(
                "have {} use `let Some({}) = {} else {{ return … }};`, which stops once {} has returned",
                self.receiver,
                self.pattern(&items),
                self.call("next"),
                self.sender
            );
        }
        let keyword = if items.len() > 1 || self.stream.repeats(label) { "while" } else { "if" };
        format!(
            "have {} use `{keyword} let Some({}) = {}`, which gives `None` once {} has returned",
            self.receiver,
            self.pattern(&items),
            self.call("next"),
            self.sender
        )
    }

    fn call(&self, method: &str) -> String {
        format!("{}.{method}(){}", self.wording.system.names.role(self.stream.from), self.finish)
    }

    /// As in `Item(..) | Skip`.
    fn pattern(&self, labels: &[Label]) -> String {
        let one = |&label: &Label| self.wording.pattern(self.stream.from, self.stream.to, label);
        labels.iter().map(one).collect::<Vec<_>>().join(" | ")
    }

    fn keyword(&self, turn: &Turn) -> String {
        code(if self.wording.session.places.construct(turn.choice) == Some(Construct::For) {
            "for"
        } else {
            "while"
        })
    }
}
