//! Written sessions that several test modules use.

/// The paper's running example, in which a service `s` has a client `c` log in with an authorisation server `a`. The
/// role `a` is left out, so that a test can append one of the versions below.
pub const LOGIN: &str = "
    role s = Ts;
    role c = Tc;
    state Ts = c!login . a?auth(bool) . Ts + c!cancel . end;
    state Tc = s?login . (a!pwd(str) . Tc + a!ssh . Tc) + s?cancel . a!quit . end;
    state Ta = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end;
    process s = rec X { c!login . a?auth(x) . X + c!cancel . 0 };
    process c = rec X { s?login . (a!pwd(\"fido\") . X + a!ssh . X) + s?cancel . a!quit . 0 };
";

/// The role `a` of [`LOGIN`], with its loop unrolled once.
pub const UNROLLED: &str =
    "role a = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end;";

/// A role `a` for [`LOGIN`] that ends after a second `ssh`, and so leaves its peers waiting.
pub const TWO_ATTEMPTS: &str = "
    role a = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Once + c?quit . end;
    state Once = c?pwd(str) . s!auth(bool) . Once + c?ssh . s!auth(bool) . end + c?quit . end;
";

/// A role `a` for [`LOGIN`] that answers a wrong password with `fail`, a label that `s` does not receive.
pub const ONE_PASSWORD: &str = "
    role a = rec X { c?pwd(str) . (s!auth(bool) . X + s!fail . end) + c?ssh . s!auth(bool) . X + c?quit . end };
    process a = rec X {
        c?pwd(x) . if x == \"miau\" { s!auth(true) . X } else { s!fail . 0 } + c?ssh . s!auth(true) . X + c?quit . 0
    };
";

/// One turn of the process of the role `a`, which the paper calls `Q`. After the turn it goes on as `next`.
pub fn server_process(next: &str) -> String {
    format!("c?pwd(x) . s!auth(false) . {next} + c?ssh . s!auth(true) . {next} + c?quit . 0")
}

/// The whole of [`LOGIN`], with the type and the process of `a` both unrolled once.
pub fn login() -> String {
    format!(
        "{LOGIN} {UNROLLED} process a = {};",
        server_process(&format!("rec X {{ {} }}", server_process("X")))
    )
}

/// A session that deadlocks if a member of the open family leaves before it sends `close`.
pub const BANK: &str = "
    role bank = rec X { c:teller?open . c!token . c?close . X + closed(teller) . end };
    role teller[..] = bank!open . bank?token . bank!close . end;";

/// A session that is correct at every size: one role asks each member in turn, and waits for its answer.
pub const ASK_EACH_GUEST: &str = "
    role chair = for g in guest { g!name . g?here(int) . continue } . end;
    role guest[n] = chair?name . chair!here(int) . end;";
