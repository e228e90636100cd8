//! Written sessions that several test modules use.

/// The types of the paper's running example, but for the role `a`.
pub const LOGIN: &str = "
    role s = Ts;
    role c = Tc;
    state Ts = c!login . a?auth(bool) . Ts + c!cancel . end;
    state Tc = s?login . (a!pwd(str) . Tc + a!ssh . Tc) + s?cancel . a!quit . end;
    state Ta = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end;
    process s = rec X { c!login . a?auth(x) . X + c!cancel . 0 };
    process c = rec X { s?login . (a!pwd(\"fido\") . X + a!ssh . X) + s?cancel . a!quit . 0 };
";

pub const UNROLLED: &str =
    "role a = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Ta + c?quit . end;";

pub const TWO_ATTEMPTS: &str = "
    role a = c?pwd(str) . s!auth(bool) . Ta + c?ssh . s!auth(bool) . Once + c?quit . end;
    state Once = c?pwd(str) . s!auth(bool) . Once + c?ssh . s!auth(bool) . end + c?quit . end;
";

/// The server that checks one password.
pub const ONE_PASSWORD: &str = "
    role a = rec X { c?pwd(str) . (s!auth(bool) . X + s!fail . end) + c?ssh . s!auth(bool) . X + c?quit . end };
    process a = rec X {
        c?pwd(x) . if x == \"miau\" { s!auth(true) . X } else { s!fail . 0 } + c?ssh . s!auth(true) . X + c?quit . 0
    };
";

/// The paper's `Q`, going on as `next`.
pub fn server(next: &str) -> String {
    format!("c?pwd(x) . s!auth(false) . {next} + c?ssh . s!auth(true) . {next} + c?quit . 0")
}

/// The running example, with the server's type and process both unrolled once.
pub fn login() -> String {
    format!("{LOGIN} {UNROLLED} process a = {};", server(&format!("rec X {{ {} }}", server("X"))))
}

pub const BANK: &str = "
    role bank = rec X { c:teller?open . c!token . c?close . X + closed(teller) . end };
    role teller[..] = bank!open . bank?token . bank!close . end;";

pub const ROLL_CALL: &str = "
    role chair = for g in guest { g!name . g?here(int) . continue } . end;
    role guest[n] = chair?name . chair!here(int) . end;";
