//! What the generated code of a role's body does when the body fails, or is certain to.

pub(crate) mod early_end;
pub(crate) mod ignored_errors;
pub(crate) mod probe;
pub(crate) mod report_error;
pub(crate) mod try_operand;
