//! What the other roles see when a role fails, panics or drops its endpoint.

mod aborts;
mod anticipated;
mod causes;
mod ignored_errors;
mod injected;
