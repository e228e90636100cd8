//! A string that a `const fn` can build.

/// Enough for a cycle through several hundred roles.
const ROOM: usize = 1 << 17;

pub struct Text {
    bytes: [u8; ROOM],
    len: usize,
}

impl Text {
    pub(super) const fn new() -> Self {
        Self { bytes: [0; ROOM], len: 0 }
    }

    /// Appends the parts. A part that does not fit is left out.
    pub(super) const fn push(&mut self, mut parts: &[&str]) {
        while let [part, later @ ..] = parts {
            parts = later;
            if let Some((room, _)) = self.bytes.split_at_mut(self.len).1.split_at_mut_checked(part.len()) {
                room.copy_from_slice(part.as_bytes());
                self.len += part.len();
            }
        }
    }

    pub(super) const fn pad(&mut self, spaces: usize) {
        const SPACES: &str = "                                                                ";
        self.push(&[SPACES.split_at(if spaces < SPACES.len() { spaces } else { SPACES.len() }).0]);
    }

    pub const fn as_str(&self) -> &str {
        match std::str::from_utf8(self.bytes.split_at(self.len).0) {
            Ok(text) => text,
            Err(_) => unreachable!(),
        }
    }
}
