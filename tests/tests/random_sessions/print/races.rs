//! Prints a race as a `select!`, a `timeout` or a poll.

use super::body::{BodyPrinter, match_arms};
use crate::syntax::body::{Block, Event, Input, Race, RaceSyntax, Role};
use crate::syntax::session::Mode;

/// One arm of a `select!`.
struct Arm {
    /// Expressions for the `ArmSource` values that the arm is certain to accept, which the harness checks the winner
    /// against.
    sources: Vec<String>,
    text: String,
}

impl BodyPrinter<'_> {
    pub fn race(&mut self, race: &Race) -> String {
        let offer = |(to, label)| {
            format!("let to_{to} = me.sending({}, {label:?}, SendKind::Arm)?;\n", self.peer(to).logged)
        };
        let offers: String = race.sends().map(offer).collect();
        let lone = if race.inputs.is_empty() { self.lone_event(race) } else { self.lone_receive(race) };
        offers + &lone.unwrap_or_else(|| self.select(race))
    }

    /// The code that logs what became of the messages of a race's send arms. `winner` is the peer whose arm won.
    fn settle(&self, race: &Race, winner: Option<Role>) -> String {
        let log = |(to, _)| {
            format!("me.{}({});", if winner == Some(to) { "sent" } else { "unsent" }, self.peer(to).logged)
        };
        race.sends().map(log).collect()
    }

    /// The call that the arm of a token or of a send waits on, and the code that logs its win.
    fn operation(&self, race: &Race, event: Event) -> Option<(String, String)> {
        match event {
            Event::Cancelled(token) => Some((
                format!("{token}.cancelled()"),
                format!("me.woke({token:?}); {}", self.settle(race, None)),
            )),
            Event::Send(to, label) => {
                Some((format!("{}.send({label}(to_{to}))", self.peer(to).code), self.settle(race, Some(to))))
            }
            _ => None,
        }
    }

    /// Prints a race of one token or one send against a timer as a `timeout`, if the race's syntax asks for that.
    fn lone_event(&mut self, race: &Race) -> Option<String> {
        let ([(event, arm), _], RaceSyntax::Timeout, Mode::Async) =
            (&race.events[..], race.syntax, self.mode)
        else {
            return None;
        };
        let (timed_out, (call, won)) = (race.limit()?, self.operation(race, *event)?);
        Some(format!(
            "match timeout(me.timer(), {call}).await {{\nOk(Ok(())) => {{ {won} {} }}\n\
             Ok(Err(error)) => return Err(error.into()),\nErr(_) => {{ {} {} }}}}",
            self.timed_out(arm),
            self.settle(race, None),
            self.timed_out(timed_out)
        ))
    }

    fn timed_out(&mut self, arm: &Block) -> String {
        format!("{{ me.waited()?;\n{}}}\n", self.block(arm))
    }

    /// Prints a race of one peer against a timer without `select!`, if the race's syntax asks for that.
    fn lone_receive(&mut self, race: &Race) -> Option<String> {
        let [Input { receive, drops_out: false, is_guarded: false, any_member: false }] = &race.inputs[..]
        else {
            return None;
        };
        let (timed_out, from) =
            (race.limit().filter(|_| race.events.len() == 1)?, self.peer(receive.from).code);
        let call = match (race.syntax, self.mode, &receive.closed) {
            (RaceSyntax::Timeout, Mode::Async, closed) => {
                let method = if closed.is_some() { "next" } else { "recv" };
                return Some(format!(
                    "match timeout(me.timer(), {from}.{method}()).await {{\n{}\
                     Ok(Err(error)) => return Err(error.into()),\nErr(_) => {}}}",
                    self.cases(receive, &["Ok", "Ok"]),
                    self.timed_out(timed_out)
                ));
            }
            (RaceSyntax::Timeout, Mode::Blocking, None) => "recv_timeout(me.limit())",
            (RaceSyntax::TryRecv, _, None) => "try_recv()",
            _ => return None,
        };
        Some(format!(
            "match {from}.{call}? {{\n{}None => {}}}",
            self.cases(receive, &["Some"]),
            self.timed_out(timed_out)
        ))
    }

    /// Prints a `select!`. Each arm reports its win to the harness, by an id that shuffling the arms does not change.
    fn select(&mut self, race: &Race) -> String {
        let (mut arms, lost) = (Vec::new(), self.settle(race, None));
        for input in &race.inputs {
            self.with_named(self.has_member && !input.any_member, |printer| {
                printer.input(input, &lost, &mut arms)
            });
        }
        let is_default =
            self.mode == Mode::Blocking || race.syntax == RaceSyntax::Default && race.limit().is_some();
        let movable = arms.len() + race.events.len() - if is_default { race.outside().len() } else { 0 };
        for (event, arm) in &race.events {
            let operation = self.operation(race, *event);
            let own_head = operation.as_ref().map_or(String::new(), |(call, _)| format!("() = {call}?"));
            let (head, source) = match event {
                Event::Cancelled(token) => (&*own_head, Some(format!("ArmSource::Token({token:?})"))),
                Event::Send(..) => (&*own_head, None),
                _ if is_default && race.syntax == RaceSyntax::Default => ("default", None),
                _ if is_default => ("default(me.limit())", None),
                // `signal` may never fire after an abort. Only an arm on a peer reports the abort, so one must be
                // unguarded.
                Event::Timer if race.inputs.iter().any(|input| !input.is_guarded) => {
                    ("() = me.signal()", Some("ArmSource::Signal".into()))
                }
                Event::Timer => ("() = me.timer()", None),
                Event::Guarded => ("_ = me.timer(), if me.guard()", None),
                Event::Refutable => ("Some(()) = me.maybe()", None),
                Event::MayNever => ("#[may_never] () = me.socket()", None),
            };
            let log = operation.as_ref().map_or(&lost, |(_, won)| won);
            let text =
                format!("{head} => {{ me.took({}, None); {log} {}}}\n", arms.len(), self.timed_out(arm));
            arms.push(Arm { sources: source.into_iter().collect(), text });
        }
        let mut arms: Vec<_> = arms.into_iter().enumerate().collect();
        race.arrange(&mut arms[..movable]);
        let is_biased = race.syntax == RaceSyntax::Biased;
        let mut text = String::from(if is_biased { "biased;\n" } else { "" });
        text.extend(arms.iter().map(|(_, arm)| &*arm.text));
        if let Some(arm) = &race.otherwise {
            let ended = race.inputs.iter().filter(|input| !input.is_guarded);
            let notes: String = ended.map(|input| self.log_end(input.receive.from)).collect();
            text += &format!("else => {{ {notes}{}}}\n", self.timed_out(arm));
        }
        let listed: String =
            arms.iter().map(|(id, arm)| format!("({id}, &[{}]),", arm.sources.join(", "))).collect();
        format!("me.selecting({is_biased}, &[{listed}]);\nselect! {{\n{text}}};")
    }

    /// Adds the arms of `input` to `arms`. Each begins with the code `lost`, which logs that no send arm has won.
    fn input(
        &mut self,
        input @ &Input { ref receive, drops_out, is_guarded, .. }: &Input,
        lost: &str,
        arms: &mut Vec<Arm>,
    ) {
        let (from, sees_end) = (self.peer(receive.from), receive.closed.is_some());
        let call = format!("{}.{}()", from.code, if drops_out || sees_end { "next" } else { "recv" });
        let guard = if is_guarded { ", if me.guard()" } else { "" };
        let has_arm_per_label = input.has_arm_per_label();
        let (mut sources, mut cases) =
            (Vec::new(), self.arms(receive, sees_end || has_arm_per_label && drops_out));
        for (index, (_, code)) in cases.iter_mut().enumerate() {
            let label = receive.arms.get(index).map(|arm| arm.0);
            let message = label
                .map_or("None".into(), |label| format!("Some(({}, {label:?}))", self.sender(receive.from)));
            *code = format!(
                "{{ me.took({}, {message}); {lost} {code} }}",
                arms.len() + if has_arm_per_label { index } else { 0 }
            );
            sources.extend(label.filter(|_| !is_guarded).map(|label| match self.is_unnamed(receive.from) {
                true => format!("ArmSource::AnyMember({label:?})"),
                false => format!("ArmSource::Peer({}, {label:?})", from.logged),
            }));
        }
        if has_arm_per_label {
            let mut sources = sources.into_iter();
            return arms.extend(cases.into_iter().map(|(pattern, code)| Arm {
                sources: sources.next().into_iter().collect(),
                text: format!("{pattern} = {call}?{guard} => {code}\n"),
            }));
        }
        let cases = match_arms(cases, &[]);
        let text = if drops_out && !sees_end {
            format!("Some(message) = {call}?{guard} => match message {{\n{cases}}},\n")
        } else {
            format!("message = {call}{guard} => match message? {{\n{cases}}},\n")
        };
        arms.push(Arm { sources, text });
    }
}
