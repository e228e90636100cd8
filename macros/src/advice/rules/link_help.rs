//! The text of the fixes for a sender and a receiver that disagree on where a stream of messages ends.

use isosession_checker::{Label, Role};

use crate::advice::analysis::{Context, LinkMessages, Stall};
use crate::advice::edit::Edit;
use crate::advice::wording::OR;

pub const RETURN_ERR: &str = "return an `Err`, which aborts the session";

/// Writes an error's `help` lines for one blocked link, with the roles and labels of that link filled in.
pub struct LinkHelp<'a> {
    cx: &'a Context<'a>,
    /// The messages that the roles' types allow on the link. The suggested code takes its labels from these.
    pub messages: LinkMessages<'a>,
    /// The sender's name, in backticks.
    pub sender: String,
    /// The receiver's name, in backticks.
    pub receiver: String,
}

/// Returns `help`, which tells `to` to receive from `from` with `next()`, unless that would leave the fault as it is.
pub fn suggest_next(cx: &Context<'_>, from: Role, to: Role, help: String) -> Option<String> {
    // The trial edit does not change receives inside a `select!`, so for those the help is returned without a trial.
    if cx.select_of(to).is_some() { Some(help) } else { cx.unless_futile(Edit::UseNext { from, to }, help) }
}

impl<'a> LinkHelp<'a> {
    pub fn new(cx: &'a Context<'a>, &Stall { from, to, .. }: &Stall) -> Self {
        let messages = LinkMessages { system: cx.wording.types, from, to };
        Self { cx, messages, sender: cx.wording.role(from), receiver: cx.wording.role(to) }
    }

    /// The text of the receiver's call of `method` on the sender, such as `source.recv().await?`.
    pub fn call(&self, method: &str) -> String {
        format!(
            "{}.{method}(){}",
            self.cx.wording.name(self.messages.from),
            self.cx.call_suffix(self.messages.to)
        )
    }

    /// A pattern that matches any of `labels`, such as `Item(..) | Skip`.
    pub fn pattern(&self, labels: &[Label]) -> String {
        let one = |&label: &Label| self.cx.wording.pattern(self.messages.from, self.messages.to, label);
        labels.iter().map(one).collect::<Vec<_>>().join(" | ")
    }

    /// Suggests that the receiver loop until the stream of `label` ends.
    pub fn read_to_end(&self, label: Label) -> String {
        match self.reading_loop(label) {
            Some((head, stops)) => format!("have {} loop with `{head}`, which {stops}", self.receiver),
            None => self.send_terminator(label),
        }
    }

    /// Suggests that a receiver which wants no more of `label` either abort the session or discard the rest.
    pub fn abort_or_drain(&self, label: Label) -> String {
        let drain = match self.reading_loop(label) {
            Some((head, _)) => format!("read to the end first, with `{head} {{}}`"),
            None => self.send_terminator(label),
        };
        format!("to give up, have {} {RETURN_ERR}{OR}{drain}", self.receiver)
    }

    /// The head of a loop that reads the whole stream of `label`, and a phrase that says when the loop stops. `None` if
    /// the receiver has no way to see where the stream ends.
    fn reading_loop(&self, label: Label) -> Option<(String, String)> {
        let (items, terminators) = self.messages.items_and_terminators(label);
        let pattern = self.pattern(&items);
        match (self.cx.snapshot.has_ended(self.messages.from), terminators.is_empty()) {
            (false, false) => Some((
                format!("while let {pattern} = {}", self.call("recv")),
                format!("stops at {}", self.cx.wording.any_label(terminators)),
            )),
            (false, true) if self.messages.flows_back() && !self.messages.can_end_instead_of(label) => None,
            _ => Some((
                format!("while let Some({pattern}) = {}", self.call("next")),
                format!("stops once {} has returned", self.sender),
            )),
        }
    }

    /// If the receiver has a written type, suggests that the sender tell it with an extra label, which that type must
    /// accept. `None` if the receiver's type is inferred.
    pub fn send_label_of_type(&self) -> Option<String> {
        let help =
            format!("tell {} with another label, which its type must take at that point", self.receiver);
        self.cx.wording.has_written_type(self.messages.to).then_some(help)
    }

    /// Suggests that the sender mark the end of the stream of `label` with a message such as `Done`.
    pub fn send_terminator(&self, label: Label) -> String {
        self.send_label_of_type().unwrap_or_else(|| {
            let wording = self.cx.wording;
            let (items, terminators) = self.messages.items_and_terminators(label);
            format!(
                "have {} send {} after the last {}, and {} loop with `while let {} = {}`",
                self.sender,
                terminators.first().map_or("a label such as `Done`".into(), |&last| wording.label(last)),
                wording.any_label(items.iter().copied()),
                self.receiver,
                self.pattern(&items),
                self.call("recv")
            )
        })
    }

    /// Suggests how to receive `label` from a sender that may end instead of sending it.
    pub fn use_next(&self, label: Label) -> Option<String> {
        let Self { cx, messages, sender, receiver } = self;
        if let Some(help) = self.send_label_of_type() {
            return Some(format!("{help}{OR}add `+ closed({}) . end` there", cx.wording.name(messages.from)));
        }
        let (items, _) = messages.items_and_terminators(label);
        let binding = format!("let Some({}) = {}", self.pattern(&items), self.call("next"));
        let help = if messages.repeats(label) && messages.is_reply(label) {
            format!(
                "have {receiver} use `{binding} else {{ return … }};`, which stops once {sender} has returned"
            )
        } else {
            let keyword = if items.len() > 1 || messages.repeats(label) { "while" } else { "if" };
            format!(
                "have {receiver} use `{keyword} {binding}`, which gives `None` once {sender} has returned"
            )
        };
        suggest_next(cx, messages.from, messages.to, help)
    }
}
