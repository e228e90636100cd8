//! One generated `select!` arm, in its session version and its reference version.
//!
//! In an arm's text, `#` is a placeholder for the arm's number.

use fastrand::Rng;

pub struct Arm {
    /// The arm's `PATTERN = FUTURE` part, as written in the session.
    pub session_head: String,
    pub reference_head: String,
    pub guard: Option<&'static str>,
    pub session_body: String,
    pub reference_body: String,
    /// Whether the arm is certain to win eventually, if it is enabled and no other arm wins.
    pub ends_the_wait: bool,
    /// Whether the arm stays pending after its peer has ended, as `recv()` does.
    pub stays_pending: bool,
}

/// All the arms that wait on one peer or one future, in order.
pub struct Source {
    pub arms: Vec<Arm>,
    /// Whether one of the arms is ready on every turn of a busy script, in which all senders always have a message
    /// waiting.
    pub is_always_ready: bool,
}

pub fn sometimes_a_guard(random: &mut Rng) -> Option<&'static str> {
    let guard = random.choice(["holds(#)", "holds_by_reference(#)", "Temporary(#).holds()"]);
    guard.filter(|_| random.u8(..3) == 0)
}

impl Arm {
    pub fn in_session(&self, number: usize) -> String {
        self.print(&self.session_head, &self.session_body, number)
    }

    pub fn in_reference(&self, number: usize) -> String {
        self.print(&self.reference_head, &self.reference_body, number)
    }

    fn print(&self, head: &str, body: &str, number: usize) -> String {
        let guard = self.guard.map(|guard| format!(", if {guard}")).unwrap_or_default();
        format!("    {head}{guard} => {body},\n").replace('#', &number.to_string())
    }
}
