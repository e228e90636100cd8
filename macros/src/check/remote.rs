//! Refuses the forms that work only within one process, in a session that has the option `remote`.

use std::collections::BTreeSet;

use isosession_checker::System;

use crate::advice::errors::remote as text;
use crate::advice::{Message, Wording};
use crate::errors::Errors;
use crate::parse::Session;

/// Reports each token, and each send arm in the roles' `types`, if the session is remote.
pub fn refuse_local_forms(session: &Session, types: &System, errors: &mut Errors) {
    if session.options.remote.is_none() {
        return;
    }
    for token in &session.tokens {
        errors.on(&token.name, text::token(&token.name));
    }
    let states = types.names.roles().flat_map(|role| types.machine(role).states());
    let arms = states.flat_map(|(_, state)| state.summands()).filter(|step| step.act.is_send_arm());
    let mut reported = BTreeSet::new();
    for arm in arms.filter(|arm| reported.insert(arm.origin)) {
        let Some(sent) = Message::of(&arm.act) else { continue };
        errors.push(session.source_map.error(arm.origin, text::send_arm(Wording { session, types }, sent)));
    }
}
