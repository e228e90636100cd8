//! The compile errors of `#[calls]`.

use super::nodes::Caller;
use super::search::{Edge, MOST_CALLERS, Outcome, Search};
use super::text::Text;

const WAYS_OUT: &str = "
note   a role that waits in a call answers none of its own callers, so each of these can wait for ever
help   take one of these calls out of its `#[calls]`, and have the role not wait for it:
       make it a method that only uses `post`, if the role needs no answer
       or make the call in a spawned task, which the role does not await
       and if a caller outside this cycle needs the result, give that task a `Reply` from `defer`";

/// The error for the `#[calls]` of `caller`, if there is one. The generated code panics with it in a constant.
pub const fn check_calls(caller: &'static Caller) -> Option<Text> {
    let (mut callees, mut position) = (caller.callees, 0);
    while let [callee, later @ ..] = callees {
        if callee.key == 0 {
            let mut text = Text::new();
            text.push(&[
                "`",
                caller.entries[position].0,
                "` is not a family of `[..]`; `#[calls]` lists the ",
            ]);
            text.push(&[
                "families whose handles the role uses, such as `cache::client` for a `cache::client::Handle`",
            ]);
            return Some(text);
        }
        callees = later;
        position += 1;
    }
    let mut search = Search::new();
    match search.run(caller) {
        Outcome::NoCycle => None,
        Outcome::Cycle(last) => Some(describe(caller, search.cycle(last, &mut [last; MOST_CALLERS + 1]))),
        Outcome::TooManyCallers => {
            const { assert!(MOST_CALLERS == 4096) };
            let mut text = Text::new();
            text.push(&["the calls of `", caller.name, "` lead to more than 4096 roles with `#[calls]`; "]);
            text.push(&["the limit is fixed, so take the attribute off some roles"]);
            Some(text)
        }
    }
}

const fn describe(start: &Caller, cycle: &[Edge]) -> Text {
    let mut text = Text::new();
    text.push(&["deadlock: a cycle of calls: ", start.name]);
    let mut edges = cycle;
    while let [Edge { route, .. }, later @ ..] = edges {
        edges = later;
        let mut waits = route.waits;
        while let [wait, later @ ..] = waits {
            waits = later;
            text.push(&[" -> ", wait.role]);
        }
        text.push(&[" -> ", route.end.name]);
    }
    let mut table = Table { text, widths: [0; 2], pass: Pass::Measure };
    table.rows(start, cycle);
    table.pass = Pass::FirstRow;
    table.rows(start, cycle);
    table.text.push(&[WAYS_OUT]);
    table.text
}

/// The rows that say who waits for whom and where, in aligned columns.
struct Table {
    text: Text,
    /// The widths of the columns for the role and for what it waits for.
    widths: [usize; 2],
    pass: Pass,
}

enum Pass {
    /// Rows only widen the columns.
    Measure,
    FirstRow,
    LaterRow,
}

impl Table {
    const fn rows(&mut self, start: &Caller, mut edges: &[Edge]) {
        let mut caller = start;
        while let [Edge { callee, route, .. }, later @ ..] = edges {
            edges = later;
            self.row(
                caller.name,
                &["calls ", callee.name, ", and waits for ", route.start()],
                caller.line_of(callee),
            );
            let mut waits = route.waits;
            while let [wait, later @ ..] = waits {
                waits = later;
                self.row(wait.role, &[wait.text], wait.line);
            }
            caller = route.end;
        }
    }

    const fn row(&mut self, role: &str, wait: &[&str], line: &str) {
        let (mut length, mut parts) = (0, wait);
        while let [part, later @ ..] = parts {
            (length, parts) = (length + part.len(), later);
        }
        let heading = match self.pass {
            Pass::Measure => {
                self.widths = [max(self.widths[0], role.len()), max(self.widths[1], length)];
                return;
            }
            Pass::FirstRow => "\nthen   ",
            Pass::LaterRow => "\n       ",
        };
        self.pass = Pass::LaterRow;
        self.text.push(&[heading, role]);
        self.text.pad(self.widths[0] - role.len() + 2);
        self.text.push(wait);
        self.text.pad(self.widths[1] - length + 3);
        self.text.push(&["(", line, ")"]);
    }
}

const fn max(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}
