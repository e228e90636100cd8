//! The names of one session's NATS subjects. `docs/wire.md` specifies them.

use std::fmt::Write;

/// The name that stands for a server in subjects.
pub(crate) const SERVER_NAME: &str = "";

/// Builds the names of the NATS subjects of one session.
pub(crate) struct Subjects {
    /// The start of every subject: the stream's name and the escaped session id, each followed by a dot.
    prefix: String,
}

/// Escapes any text into one token of a subject. Different texts give different tokens.
fn token(text: &str) -> String {
    let mut token = String::from("_");
    for byte in text.bytes() {
        let _ = if byte.is_ascii_alphanumeric() || byte == b'-' {
            write!(token, "{}", char::from(byte))
        } else {
            write!(token, "_{byte:02X}")
        };
    }
    token
}

impl Subjects {
    pub fn new(stream: &str, session: &str) -> Self {
        Self { prefix: format!("{stream}.{}.", token(session)) }
    }

    pub fn between(&self, from: &str, to: &str) -> String {
        format!("{}{}.{}", self.prefix, token(to), token(from))
    }

    pub fn claim(&self, role: &str) -> String {
        format!("{}{}.claim", self.prefix, token(role))
    }

    /// The subject on which clients announce their names to the server.
    pub fn announcements(&self) -> String {
        format!("{}_.knock", self.prefix)
    }

    pub fn all(&self) -> String {
        format!("{}*.*", self.prefix)
    }

    /// Whether `subject` carries chunks from or to a role that is not in `roles`.
    pub fn has_unknown_role(&self, subject: &str, roles: &[&str]) -> bool {
        let is_known = |name| roles.iter().any(|role| token(role) == name);
        let ends = subject.strip_prefix(&self.prefix).and_then(|rest| rest.split_once('.'));
        ends.is_some_and(|(to, from)| from != "claim" && !(is_known(to) && is_known(from)))
    }
}

#[cfg(test)]
mod tests {
    use super::token;

    #[test]
    fn any_text_is_one_token_and_no_two_are_the_same() {
        assert_eq!(
            ["", "a-1", "a.b", "a_2Eb", "* >\r\né"].map(token),
            ["_", "_a-1", "_a_2Eb", "_a_5F2Eb", "__2A_20_3E_0D_0A_C3_A9"]
        );
    }
}
