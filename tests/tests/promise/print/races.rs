//! The spellings of a wait for whichever comes first.

use super::{Mode, Writer};
use crate::program::{Block, Ear, Event, Race, Spelling, Style};

impl Writer<'_> {
    pub(super) fn race(&mut self, race: &Race) -> String {
        self.lone_receive(race).unwrap_or_else(|| self.select(race))
    }

    fn late(&mut self, arm: &Block) -> String {
        format!("{{ me.waited()?;\n{}}}\n", self.block(arm))
    }

    /// A race of one peer against the clock needs no `select!`.
    fn lone_receive(&mut self, race: &Race) -> Option<String> {
        let [Ear { receive, drops_out: false, is_guarded: false }] = &race.ears[..] else { return None };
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

    fn select(&mut self, race: &Race) -> String {
        let mut text = String::from(if race.spelling == Spelling::Biased { "biased;\n" } else { "" });
        text.extend(race.ears.iter().map(|ear| self.ear(ear)));
        for (event, arm) in &race.events {
            let head = match event {
                _ if race.spelling == Spelling::Default && race.limit().is_some() => "default",
                _ if self.mode == Mode::Blocking => "default(me.limit())",
                Event::Timer => "() = me.timer()",
                Event::Guarded => "_ = me.timer(), if me.flip()",
                Event::Refutable => "Some(()) = me.maybe()",
            };
            text += &format!("{head} => {}", self.late(arm));
        }
        if let Some(arm) = &race.otherwise {
            let ended = race.ears.iter().filter(|ear| !ear.is_guarded);
            let notes: String = ended.map(|ear| self.note_end(ear.receive.from)).collect();
            text += &format!("else => {{ {notes}{}}}\n", self.late(arm));
        }
        format!("select! {{\n{text}}};")
    }

    fn ear(&mut self, &Ear { ref receive, drops_out, is_guarded }: &Ear) -> String {
        let (from, sees_end) = (self.peer(receive.from).code, receive.closed.is_some());
        let call = format!("{from}.{}()", if drops_out || sees_end { "next" } else { "recv" });
        let guard = if is_guarded { ", if me.flip()" } else { "" };
        // The check lets each guard go its own way, so one that is for several labels is written once.
        let is_single = receive.arms.len() == 1 && !sees_end;
        if receive.style == Style::Match && (is_single || !is_guarded) {
            let arms = self.arms(receive, drops_out || sees_end).into_iter();
            return arms.map(|(pattern, code)| format!("{pattern} = {call}?{guard} => {code}\n")).collect();
        }
        let cases = self.cases(receive, &[]);
        if drops_out && !sees_end {
            format!("Some(message) = {call}?{guard} => match message {{\n{cases}}},\n")
        } else {
            format!("message = {call}{guard} => match message? {{\n{cases}}},\n")
        }
    }
}
