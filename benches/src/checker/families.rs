//! Sessions with a family, written for both checkers. isosession proves each for every size, and SPIN searches one size
//! at a time.

pub struct Family {
    pub name: &'static str,
    pub session: &'static str,
    /// The model for SPIN, with `N` members and unbuffered channels.
    pub promela: &'static str,
    /// The values of `N` that SPIN tries in turn. SPIN can run at most 255 processes.
    pub sizes: &'static [usize],
}

pub const FAMILIES: [Family; 2] = [COMMIT, POOL];

/// Repeated two-phase commit. In SPIN's model a `stop` message signals the leader's end, since a shared variable would
/// defeat partial-order reduction.
const COMMIT: Family = Family {
    name: "two-phase commit",
    session: "
        role lead = rec R {
            end
            + for v in voter { v!prepare . continue } . for v in voter { v?yes . continue + v?no . continue }
                . (for v in voter { v!commit . continue } . R + for v in voter { v!abort . continue } . R)
        };
        role voter[n] = Idle;
        state Idle = lead?prepare . (lead!yes . Wait + lead!no . Wait) + closed(lead) . end;
        state Wait = lead?commit . Idle + lead?abort . Idle;",
    promela: "
        mtype = { prepare, yes, no, commit, abort, stop };
        chan link[N] = [0] of { mtype };
        active [N] proctype voter() {
            do
            :: link[_pid]?prepare; if :: link[_pid]!yes :: link[_pid]!no fi; if :: link[_pid]?commit :: link[_pid]?abort fi
            :: link[_pid]?stop; break
            od
        }
        active proctype lead() {
            byte v;
            do
            :: for (v : 0 .. N - 1) { link[v]!prepare }
               for (v : 0 .. N - 1) { if :: link[v]?yes :: link[v]?no fi }
               if :: for (v : 0 .. N - 1) { link[v]!commit } :: for (v : 0 .. N - 1) { link[v]!abort } fi
            :: break
            od;
            for (v : 0 .. N - 1) { link[v]!stop }
        }",
    sizes: &[254],
};

/// Workers ask for jobs, and a sink collects the results. SPIN's model resets `w` after each use, which saves a third
/// of its states.
const POOL: Family = Family {
    name: "pool",
    session: "
        role boss = rec X {
            event . w:worker?ready . w!job . X + event . rec Y { w:worker?ready . w!stop . Y + closed(worker) . end }
        };
        role worker[n] = rec X { boss!ready . (boss?job . sink!result . X + boss?stop . end) };
        role sink = rec X { worker?result . X + closed(worker) . end };",
    promela: "
        mtype = { job, stop, result };
        chan ready = [0] of { byte };
        chan orders[N] = [0] of { mtype };
        chan results = [0] of { mtype };
        active [N] proctype worker() {
            do :: ready!_pid; if :: orders[_pid]?job; results!result :: orders[_pid]?stop; break fi od
        }
        active proctype boss() {
            byte w, stopped;
            do :: true; ready?w; atomic { orders[w]!job; w = 0 } :: break od;
            for (stopped : 1 .. N) { ready?w; atomic { orders[w]!stop; w = 0 } }
        }
        active proctype sink() {
            end: do :: results?result od
        }",
    sizes: &[10, 12, 13, 14, 15, 16, 17, 18],
};
