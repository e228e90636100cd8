//! The spellings of a wait for whichever comes first.

use super::{Mode, Writer, match_arms};
use crate::program::{Block, Ear, Event, Race, Spelling};

/// One arm of a `select!`.
struct Arm {
    /// Expressions for the `Subject` values that the arm is certain to accept, which the harness checks the winner
    /// against.
    subjects: Vec<String>,
    text: String,
}

impl Writer<'_> {
    pub(super) fn race(&mut self, race: &Race) -> String {
        self.lone_receive(race).unwrap_or_else(|| self.select(race))
    }

    fn late(&mut self, arm: &Block) -> String {
        format!("{{ me.waited()?;\n{}}}\n", self.block(arm))
    }

    /// Prints a race of one peer against a timer without `select!`, if the race's syntax asks for that.
    fn lone_receive(&mut self, race: &Race) -> Option<String> {
        let [Ear { receive, drops_out: false, is_guarded: false, hears_any: false }] = &race.ears[..] else {
            return None;
        };
        let (late, from) = (race.limit()?, self.peer(receive.from).code);
        let call = match (race.spelling, self.mode, &receive.closed) {
            (Spelling::Timeout, Mode::Async, closed) => {
                let method = if closed.is_some() { "next" } else { "recv" };
                return Some(format!(
                    "match timeout(me.timer(), {from}.{method}()).await {{\n{}\
                     Ok(Err(error)) => return Err(error.into()),\nErr(_) => {}}}",
                    self.cases(receive, &["Ok", "Ok"]),
                    self.late(late)
                ));
            }
            (Spelling::Timeout, Mode::Blocking, None) => "recv_timeout(me.limit())",
            (Spelling::TryRecv, _, None) => "try_recv()",
            _ => return None,
        };
        Some(format!(
            "match {from}.{call}? {{\n{}None => {}}}",
            self.cases(receive, &["Some"]),
            self.late(late)
        ))
    }

    /// Prints a `select!`. Each arm reports its win to the harness, by an id that shuffling the arms does not change.
    fn select(&mut self, race: &Race) -> String {
        let mut arms = Vec::new();
        for ear in &race.ears {
            self.naming(self.has_member && !ear.hears_any, |writer| writer.ear(ear, &mut arms));
        }
        let is_default =
            self.mode == Mode::Blocking || race.spelling == Spelling::Default && race.limit().is_some();
        let movable = arms.len() + if is_default { 0 } else { race.events.len() };
        for (event, arm) in &race.events {
            let (head, subject) = match event {
                _ if is_default && race.spelling == Spelling::Default => ("default", None),
                _ if is_default => ("default(me.limit())", None),
                // `signal` may never fire after an abort. Only an arm on a peer reports the abort, so one must be
                // unguarded.
                Event::Timer if race.ears.iter().any(|ear| !ear.is_guarded) => {
                    ("() = me.signal()", Some("Subject::Signal".into()))
                }
                Event::Timer => ("() = me.timer()", None),
                Event::Guarded => ("_ = me.timer(), if me.flip()", None),
                Event::Refutable => ("Some(()) = me.maybe()", None),
            };
            let text = format!("{head} => {{ me.took({}, None); {}}}\n", arms.len(), self.late(arm));
            arms.push(Arm { subjects: subject.into_iter().collect(), text });
        }
        let mut arms: Vec<_> = arms.into_iter().enumerate().collect();
        race.arrange(&mut arms[..movable]);
        let is_biased = race.spelling == Spelling::Biased;
        let mut text = String::from(if is_biased { "biased;\n" } else { "" });
        text.extend(arms.iter().map(|(_, arm)| &*arm.text));
        if let Some(arm) = &race.otherwise {
            let ended = race.ears.iter().filter(|ear| !ear.is_guarded);
            let notes: String = ended.map(|ear| self.note_end(ear.receive.from)).collect();
            text += &format!("else => {{ {notes}{}}}\n", self.late(arm));
        }
        let listed: String =
            arms.iter().map(|(id, arm)| format!("({id}, &[{}]),", arm.subjects.join(", "))).collect();
        format!("me.selecting({is_biased}, &[{listed}]);\nselect! {{\n{text}}};")
    }

    fn ear(&mut self, ear @ &Ear { ref receive, drops_out, is_guarded, .. }: &Ear, arms: &mut Vec<Arm>) {
        let (from, sees_end) = (self.peer(receive.from), receive.closed.is_some());
        let call = format!("{}.{}()", from.code, if drops_out || sees_end { "next" } else { "recv" });
        let guard = if is_guarded { ", if me.flip()" } else { "" };
        let is_spread = ear.is_spread();
        let (mut subjects, mut cases) = (Vec::new(), self.arms(receive, sees_end || is_spread && drops_out));
        for (index, (_, code)) in cases.iter_mut().enumerate() {
            let label = receive.arms.get(index).map(|arm| arm.0);
            let message = label
                .map_or("None".into(), |label| format!("Some(({}, {label:?}))", self.sender(receive.from)));
            *code = format!(
                "{{ me.took({}, {message}); {code} }}",
                arms.len() + if is_spread { index } else { 0 }
            );
            subjects.extend(label.filter(|_| !is_guarded).map(|label| match self.is_unnamed(receive.from) {
                true => format!("Subject::AnyMember({label:?})"),
                false => format!("Subject::Peer({}, {label:?})", from.logged),
            }));
        }
        if is_spread {
            let mut subjects = subjects.into_iter();
            return arms.extend(cases.into_iter().map(|(pattern, code)| Arm {
                subjects: subjects.next().into_iter().collect(),
                text: format!("{pattern} = {call}?{guard} => {code}\n"),
            }));
        }
        let cases = match_arms(cases, &[]);
        let text = if drops_out && !sees_end {
            format!("Some(message) = {call}?{guard} => match message {{\n{cases}}},\n")
        } else {
            format!("message = {call}{guard} => match message? {{\n{cases}}},\n")
        };
        arms.push(Arm { subjects, text });
    }
}
