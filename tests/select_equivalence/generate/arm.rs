//! One arm in both of its spellings. In its text, `#` stands for its number.

use fastrand::Rng;

pub struct Arm {
    /// `PATTERN = SUBJECT`
    pub session_head: String,
    pub twin_head: String,
    pub guard: Option<&'static str>,
    pub session_body: String,
    pub twin_body: String,
    /// Whether it wins in the end, if it is on and no other arm does.
    pub ends_the_wait: bool,
    /// Whether it stays pending once its peer has ended.
    pub stays: bool,
}

/// The arms that wait on one thing, in their order.
pub struct Source {
    pub arms: Vec<Arm>,
    /// Whether one of them is ready at each turn of a busy script.
    pub is_always_ready: bool,
}

pub fn sometimes_a_guard(random: &mut Rng) -> Option<&'static str> {
    let guard = random.choice(["holds(#)", "holds_by_reference(#)", "Temporary(#).holds()"]);
    guard.filter(|_| random.u8(..3) == 0)
}

impl Arm {
    pub fn in_session(&self, number: usize) -> String {
        self.spell(&self.session_head, &self.session_body, number)
    }

    pub fn in_twin(&self, number: usize) -> String {
        self.spell(&self.twin_head, &self.twin_body, number)
    }

    fn spell(&self, head: &str, body: &str, number: usize) -> String {
        let guard = self.guard.map(|guard| format!(", if {guard}")).unwrap_or_default();
        format!("    {head}{guard} => {body},\n").replace('#', &number.to_string())
    }
}
