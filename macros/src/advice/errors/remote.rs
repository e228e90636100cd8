//! Errors for the forms that a `remote` session cannot have.

use std::fmt::Display;

use crate::advice::message::Message;
use crate::advice::wording::{OR, Wording};

pub fn token(name: impl Display) -> String {
    format!(
        "a `remote` session cannot have the token `{name}`, since its roles share no memory\n\
         help   tell each role with a message, as in `peer.post(Stop)?`{OR}\
         let the role that would cancel return, and have its peers see that with `next()`"
    )
}

pub fn send_arm(wording: Wording<'_>, Message { peer, label, .. }: Message) -> String {
    let (peer, label) = (wording.name(peer), wording.types.names.label(label));
    format!(
        "in a `remote` session, a send cannot be an arm of a `select!` or have a timeout\n\
         help   to give up when the queue is full, use `{peer}.try_send(…)`, which a type writes `{peer}!!{label} . … + event . …`{OR}\
         to queue it without waiting, use `{peer}.post(…)`"
    )
}
