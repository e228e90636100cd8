//! Random sessions. Most are a hub and its families, written to fit and then spoilt a little. The rest are noise.

use fastrand::Rng;

use super::spoil::{abort_somewhere, spoil};

pub struct Sample {
    pub text: String,
    pub bound: u32,
}

impl Sample {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let bound = u32::from(rng.u8(..10) == 0);
        let (posts, slips, is_endless) =
            (bound == 0 && rng.bool(), rng.u8(..6).saturating_sub(3), rng.bool());
        let mut writer = Writer { rng, posts, slips, is_endless, fresh: 0 };
        let mut text = if writer.odds(8) { writer.noise() } else { writer.session() };
        if slips == 0 && !writer.odds(3) {
            text = spoil(&text, &mut writer.rng);
        }
        if writer.odds(6) {
            text = abort_somewhere(&text, &mut writer.rng);
        }
        Self { text, bound }
    }
}

struct Writer {
    rng: Rng,
    posts: bool,
    /// How prone it is to write one side differently from the other.
    slips: u8,
    /// Whether the hub's loops have no exit. With one, ending is a way out of most faults.
    is_endless: bool,
    fresh: u32,
}

/// What the hub and a member of one family each go on to do.
type Both = (String, String);

struct Family {
    name: &'static str,
    may_leave: bool,
    /// Whether its members also report to `sink`.
    reports: bool,
}

impl Writer {
    fn odds(&mut self, one_in: u8) -> bool {
        self.rng.u8(..one_in) == 0
    }

    fn slip(&mut self) -> bool {
        self.rng.u8(..24) < self.slips
    }

    fn one<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.rng.usize(..options.len())]
    }

    fn bang(&mut self) -> &'static str {
        if self.posts && self.odds(2) { "!!" } else { "!" }
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.fresh += 1;
        format!("{stem}{}", self.fresh)
    }

    fn session(&mut self) -> String {
        let (mut hub, mut text, mut heard) = ("end".to_owned(), String::new(), Vec::new());
        let count = 1 + usize::from(self.odds(6));
        for name in ["f", "g"].into_iter().take(count) {
            let size = self.one(&["n", "n", "n", "n", "..", "..", "2"]);
            let leaves = if size != ".." && self.odds(8) { "#[may_leave] " } else { "" };
            let family =
                Family { name, may_leave: size == ".." || !leaves.is_empty(), reports: self.odds(4) };
            let mut both = self.ending(&family, hub);
            for _ in 0..if size == ".." || count > 1 { 1 } else { self.rng.u8(1..3) } {
                both = self.phase(&family, both);
            }
            hub = both.0;
            heard.extend(family.reports.then_some(name));
            text += &format!("{leaves}role {name}[{size}] = {};\n", both.1);
        }
        if !heard.is_empty() {
            let reads: String = heard.iter().map(|name| format!("{name}?r . S + ")).collect();
            let last = if self.slip() { "event".into() } else { format!("closed({})", heard.join(", ")) };
            text += &format!("role sink = rec S {{ {reads}{last} . end }};\n");
        }
        if hub.contains("log!") {
            let (bang, other) = (self.bang(), self.one(&["", " + event . L", " + out!b . L"]));
            text += &format!("role log = rec L {{ hub?l . (out{bang}a . L{other}) + closed(hub) . end }};\n");
            let rest = if self.slip() { "" } else { self.one(&[" + log?b . O", " + log?b . O + event . O"]) };
            text += &format!("role out = rec O {{ log?a . O{rest} + closed(log) . end }};\n");
        }
        if self.odds(8) {
            let (bang, late) = (self.bang(), self.one(&["end", "end", "ping?t . end", "Q"]));
            text += &format!("role ping = rec P {{ event . pong{bang}t . {} }};\n", self.one(&["P", "end"]));
            text += &format!(
                "role pong = rec Q {{ ping?t . {late} + {} }};\n",
                self.one(&["event . end", "closed(ping) . end"])
            );
        }
        format!("role hub = {hub};\n{text}")
    }

    fn ending(&mut self, family: &Family, then: String) -> Both {
        let (f, w, bang) = (family.name, self.fresh("w"), self.bang());
        match self.rng.u8(..8) {
            0 | 1 => {
                (format!("for {w} in {f} {{ {w}{bang}stop . continue }} . {then}"), "hub?stop . end".into())
            }
            2 => (format!("{f}{bang}stop . {then}"), "hub?stop . end".into()),
            3 | 4 => (then, "closed(hub) . end".into()),
            5 => (format!("closed({f}) . {then}"), "end".into()),
            6 => (format!("for {w} in {f} {{ closed({w}) . continue }} . {then}"), "end".into()),
            _ => (then, "end".into()),
        }
    }

    fn phase(&mut self, family: &Family, (hub, member): Both) -> Both {
        let (f, w, x, label) = (family.name, self.fresh("w"), self.fresh("X"), self.fresh("m"));
        let (bang, again) = (self.bang(), (x.clone(), x.clone()));
        let exit = if self.is_endless { String::new() } else { format!(" + event . {hub}") };
        match self.rng.u8(..9) {
            // Members call, once or as often as they like.
            0 | 1 => {
                let repeats = self.odds(2);
                let (serve, call) =
                    self.talk(family, &w, 2, (x.clone(), if repeats { x.clone() } else { "end".into() }));
                let last = if self.slip() || self.odds(8) { "event".into() } else { format!("closed({f})") };
                let hub = if self.odds(3) { hub } else { "end".into() };
                (
                    format!("rec {x} {{ {w}:{f}?{label} . {serve} + {last} . {hub} }}"),
                    format!("rec {x} {{ hub{bang}{label} . {call} + end }}"),
                )
            }
            // The hub hands out work.
            2 => {
                let (give, take) = self.talk(family, &w, 2, again);
                (
                    format!("rec {x} {{ {w}:{f}{bang}{label} . {give}{exit} }}"),
                    format!("rec {x} {{ hub?{label} . {take} + {} }}", beside(member)),
                )
            }
            // Rounds, which the hub may cut short.
            3 | 4 | 8 => {
                let next = if self.odds(5) { x.clone() } else { "continue".into() };
                let (give, take) = self.talk(family, &w, 2, (next, x.clone()));
                let skip = self.one(&["", "", "", " + continue"]);
                let round = format!("for {w} in {f} {{ {w}{bang}{label} . {give}{skip} }} . {x}");
                (
                    format!("rec {x} {{ event . {round}{exit} }}"),
                    format!("rec {x} {{ hub?{label} . {take} + {} }}", beside(member)),
                )
            }
            // Each member once, in a loop that may hold another.
            5 => {
                let (v, nests) = (self.fresh("w"), self.odds(3));
                let (mut next, mut member) = ("continue".to_owned(), member);
                if self.slip() || self.odds(8) {
                    next = format!("(continue + event . {hub})");
                }
                let mut wait = String::new();
                if nests {
                    next = format!("for {v} in {f} {{ {v}{bang}{label} . continue }} . {next}");
                    wait = format!("hub?{label} . {x} + ");
                    member = format!("rec {x}b {{ hub?{label} . {x}b + {} }}", beside(member));
                }
                let (give, take) = self.talk(family, &w, 2, (next, member));
                (
                    format!("for {w} in {f} {{ {w}{bang}go . {give} }} . {hub}"),
                    format!("rec {x} {{ {wait}hub?go . {take} }}"),
                )
            }
            // The hub counts to a few, and then copes with the rest or does not.
            _ => {
                let (answer, wait) = if self.odds(2) { (true, "hub?ok . end") } else { (false, "end") };
                let reply = |w: &str| if answer { format!("{w}{bang}ok . ") } else { String::new() };
                let mut hub = match self.rng.u8(..5) {
                    0 => "end".into(),
                    1 => format!("{w}:{f}?{label} . {w}{bang}odd . end + closed({f}) . end"),
                    _ => format!("rec {x} {{ {w}:{f}?{label} . {}{x} + closed({f}) . end }}", reply(&w)),
                };
                for _ in 0..self.rng.u8(1..4) {
                    let w = self.fresh("w");
                    hub = if self.odds(2) {
                        format!("{w}:{f}?{label} . {}({hub}) + closed({f}) . end", reply(&w))
                    } else {
                        let (v, first) = (self.fresh("w"), reply(&w));
                        let second = format!("{v}:{f}?{label} . {first}{}({hub})", reply(&v));
                        format!("{w}:{f}?{label} . ({second} + event . {first}({hub})) + closed({f}) . end")
                    };
                    if hub.len() > 300 {
                        break;
                    }
                }
                (format!("({hub})"), format!("hub{}{label} . {wait}", self.bang()))
            }
        }
    }

    /// A few messages between the hub and the member that it calls `w`.
    fn talk(&mut self, family: &Family, w: &str, depth: u8, then: Both) -> Both {
        if depth == 0 || self.odds(3) {
            let report = if family.reports { format!("sink{}r . ", self.bang()) } else { String::new() };
            let log = if self.odds(10) { format!("log{}l . ", self.bang()) } else { String::new() };
            return (log + &then.0, report + &then.1);
        }
        let (from_hub, mut hub, mut member) = (self.odds(2), Vec::new(), Vec::new());
        let peer = if self.slip() || self.odds(12) { family.name } else { w };
        for label in ["a", "b"].into_iter().take(if then.0.len() + then.1.len() < 60 {
            self.rng.usize(1..3)
        } else {
            1
        }) {
            let (bang, heard) = (self.bang(), if self.slip() { "c" } else { label });
            let (ours, theirs) = self.talk(family, w, depth - 1, then.clone());
            hub.push(if from_hub {
                format!("{peer}{bang}{label} . {ours}")
            } else {
                format!("{peer}?{heard} . {ours}")
            });
            member.push(if from_hub {
                format!("hub?{heard} . {theirs}")
            } else {
                format!("hub{bang}{label} . {theirs}")
            });
        }
        if !from_hub && family.may_leave && !self.slip() {
            hub.push(format!("closed({w}) . {}", then.0));
        }
        if self.slip() {
            hub.push(format!("event . {}", then.0));
        }
        if self.slip() {
            member.push(self.one(&["end", "event . end"]).into());
        }
        (format!("({})", hub.join(" + ")), format!("({})", member.join(" + ")))
    }

    fn noise(&mut self) -> String {
        let size = self.one(&["n", "n", ".."]);
        let singles = &["hub", "aide"][..self.rng.usize(1..3)];
        let mut text =
            format!("role f[{size}] = rec X {{ {} }};\n", self.sum(singles, &mut Vec::new(), 1, false));
        for &role in singles {
            let peers: Vec<&str> =
                singles.iter().copied().filter(|&peer| peer != role).chain(["f", "f"]).collect();
            let leaves = if self.odds(8) { "#[may_leave] " } else { "" };
            text += &format!(
                "{leaves}role {role} = rec X {{ {} }};\n",
                self.sum(&peers, &mut Vec::new(), 2, false)
            );
        }
        text
    }

    fn sum(&mut self, peers: &[&str], names: &mut Vec<String>, depth: u8, in_loop: bool) -> String {
        let mut ways = Vec::new();
        for _ in 0..self.rng.u8(1..4) {
            let (known, mut peer) = (names.len(), self.one(peers).to_owned());
            if known > 0 && self.odds(2) {
                peer.clone_from(&names[self.rng.usize(..known)]);
            }
            let (w, label, kind) = (self.fresh("w"), self.one(&["a", "a", "a", "b"]), self.rng.u8(..8));
            if peer == "f" && kind < 5 {
                peer = format!("{w}:f");
                names.push(w.clone());
            }
            let prefix = match kind {
                0..3 => format!("{peer}?{label}"),
                3 | 4 => format!("{peer}{}{label}", self.bang()),
                5 if peer == "f" && depth > 0 => {
                    names.push(w.clone());
                    let body = self.sum(peers, names, depth - 1, true);
                    names.pop();
                    format!("for {w} in f {{ {body} }}")
                }
                5 | 6 => format!("closed({peer})"),
                _ => "event".into(),
            };
            let next = match self.rng.u8(..6) {
                0 | 1 if depth > 0 => format!("({})", self.sum(peers, names, depth - 1, in_loop)),
                0..4 if in_loop => "continue".into(),
                _ if prefix.starts_with("closed") || self.odds(4) => "end".into(),
                _ => "X".into(),
            };
            names.truncate(known);
            if !ways.iter().any(|(other, _)| *other == prefix) {
                ways.push((prefix, next));
            }
        }
        ways.iter().map(|(prefix, next)| format!("{prefix} . {next}")).collect::<Vec<_>>().join(" + ")
    }
}

/// A member's next phase, as a summand beside one that waits for the hub.
fn beside(member: String) -> String {
    if member == "end" { "closed(hub) . end".into() } else { member }
}
