//! Six programs, each written with tokio's channels and as a session. Both versions must pass the same assertions.

mod with_tokio {
    pub mod actor;
    pub mod gui;
    pub mod heartbeat;
    pub mod pipeline;
    pub mod pool;
    pub mod retry;

    include!("assertions.rs");
}

mod with_isosession {
    pub mod actor;
    pub mod gui;
    pub mod heartbeat;
    pub mod pipeline;
    pub mod pool;
    pub mod retry;

    include!("assertions.rs");
}
