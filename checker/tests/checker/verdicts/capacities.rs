//! Which links may queue at run time.

use isosession_checker::{System, capacities};

use crate::support::session;

/// The run-time capacity of each link, when the user asks for 16. `"pq"` is the link from `p` to `q`.
fn link_capacities<const N: usize>(text: &str, bound: u32, links: [&str; N]) -> [u32; N] {
    let system = session(text).system;
    let (capacities, role) = (capacities(&system, bound, 16), |name| system.names.find_role(name).unwrap());
    links.map(|link| capacities.of(role(&link[..1]), role(&link[1..])))
}

#[test]
fn only_cycles_that_hold_a_racing_wait_are_a_rendezvous() {
    // `r` races on the cycle `x`, `p`, `r`. The cycle `r`, `u`, `v` has no race, and the link to `t` is on no cycle.
    let text = "role x = r!a . p?m . end; role p = x!m . r!b . end;
                role r = x?a . p?b . u!a . v?a . t!a . end + p?b . end;
                role u = r?a . v!a . end; role v = u?a . r!a . end; role t = r?a . end;";
    assert_eq!(
        link_capacities(text, 0, ["xr", "px", "pr", "ru", "uv", "vr", "rt"]),
        [0, 0, 0, 16, 16, 16, 16]
    );
    assert_eq!(link_capacities(text, 2, ["xr", "uv", "rt"]), [2; 3]);
    assert_eq!(link_capacities("role p = q!a . end; role q = p?a . end;", 2, ["pq"]), [16]);
}

#[test]
fn a_post_or_a_closed_closes_a_cycle_and_a_post_to_oneself_does_not() {
    let race = "role r = x?a . end + p?b . end;";
    assert_eq!(
        link_capacities(&format!("{race} role x = r!a . p!!m . end; role p = x?m . r!!b . end;"), 0, ["xr"]),
        [0]
    );
    assert_eq!(
        link_capacities(&format!("{race} role x = r!a . end; role p = closed(x) . r!b . end;"), 0, ["xr"]),
        [0]
    );
    assert_eq!(
        link_capacities("role p = q!a . end; role q = rec X { p?a . q!!b . X + q?b . end };", 0, ["pq"]),
        [16]
    );
}

#[test]
fn a_family_counts_as_two_members_for_its_queues() {
    let capacity = |system: &System| {
        let [hub, family] = ["hub", "f"].map(|name| system.names.find_role(name).unwrap());
        capacities(system, 0, 16).of(family, hub)
    };
    let star = "role hub = f?a . end; role f[n] = hub!a . end;";
    let diamond = "role f[n] = source?a . hub!a . end; role source = for w in f { w!a . continue } . end;";
    assert_eq!(capacity(&session(star).system), 16);
    assert_eq!(capacity(&session(&format!("{diamond} role hub = f?a . end;")).system), 0);
    assert_eq!(
        capacity(&session(&format!("{diamond} role hub = for w in f {{ w?a . continue }} . end;")).system),
        16
    );
}
