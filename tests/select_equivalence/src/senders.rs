//! What the peers of the selecting role send, and when they end or fail. Sender 0 is `left`, and the others are `right`
//! or the members of `worker`.

use fastrand::Rng;

use crate::log::{self, Event, Failure, Outcome};
use crate::script::{self, Script};

pub const MEMBERS: usize = 3;

/// How the peers of a session are declared.
#[derive(Clone, Copy, Debug)]
pub struct PeerConfig {
    pub has_family: bool,
    /// Whether there is a role `sink`, which is sent to and which cancels the token.
    pub has_sink: bool,
    /// Whether `left` uses `post` instead of `send`, and whether the other peer does.
    pub posts: [bool; 2],
    pub capacity: usize,
    pub left_may_leave: bool,
}

pub enum Message {
    Job(u32),
    Note(u32, Payload),
    Stop,
}

pub struct Payload(usize);

impl Drop for Payload {
    fn drop(&mut self) {
        // Log only the drops within an arm, since an unread message may be dropped at any time.
        if log::is_in_an_arm() {
            log::record(Event::DroppedPayload(self.0));
        }
    }
}

/// The scripted messages of one sender.
pub struct Steps {
    sender: usize,
    draws: Rng,
    taken: usize,
    messages: usize,
    longest_wait: u32,
    fails: bool,
}

impl Steps {
    pub fn of(sender: usize) -> Self {
        let script = Script::current();
        let mut draws = script.draws(&[usize::MAX, sender]);
        let (messages, longest_wait, fails) = match script.is_busy {
            true => (script.turns() * 3 / 2, 0, false),
            false => (draws.usize(..9), draws.u32(..6), draws.u8(..7) == 0),
        };
        Self { sender, draws, taken: 0, messages, longest_wait, fails }
    }

    pub async fn next_number(&mut self) -> Outcome<Option<u32>> {
        let periods = self.draws.u32(..=self.longest_wait);
        script::wait_for_step(self.sender, self.taken, periods).await;
        self.taken += 1;
        match self.taken <= self.messages {
            true => Ok(Some(self.draws.u32(..3))),
            false if self.fails => Err(Failure::Scripted),
            false => Ok(None),
        }
    }

    pub async fn next(&mut self) -> Outcome<Option<Message>> {
        let number = self.next_number().await?;
        let id = self.sender * 1000 + self.taken;
        Ok(number.map(|number| match self.draws.u8(..4) {
            0 => Message::Stop,
            1 => Message::Note(id as u32, Payload(id)),
            _ => Message::Job(number),
        }))
    }
}
