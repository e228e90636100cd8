//! Sessions of a family `f` and one or two single roles, whose types are drawn independently and so rarely fit.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

/// A summand whose peer is not resolved yet, because the peers and names in scope depend on where it is written.
#[derive(Clone, Debug)]
struct Summand {
    act: Act,
    peer: Index,
    /// Which named member takes the place of `peer`, if any name is in scope.
    member: Option<Index>,
    label: &'static str,
    next: Next,
}

#[derive(Clone, Debug)]
enum Act {
    Event,
    Receive,
    Send,
    Closed,
    /// A `for` over the family, with this body. In the family's own type it becomes a `closed`.
    For(Vec<Summand>),
}

#[derive(Clone, Debug)]
enum Next {
    End,
    /// Back to the start of the role's type.
    Restart,
    /// `continue` in the body of a `for`, and a restart elsewhere.
    Continue,
    Sum(Vec<Summand>),
}

/// A sum in which further sums are nested at most `depth` deep.
fn sum(depth: u8) -> BoxedStrategy<Vec<Summand>> {
    let mut act = select(
        &[Act::Event, Act::Receive, Act::Receive, Act::Receive, Act::Send, Act::Send, Act::Closed][..],
    )
    .boxed();
    let mut next = select(&[Next::End, Next::Restart, Next::Continue, Next::Continue][..]).boxed();
    if depth > 0 {
        let inner = sum(depth - 1);
        act = prop_oneof![7 => act, 1 => inner.clone().prop_map(Act::For)].boxed();
        next = prop_oneof![2 => next, 1 => inner.prop_map(Next::Sum)].boxed();
    }
    let summand = (act, any::<Index>(), any::<Option<Index>>(), select(&["a", "a", "a", "b"][..]), next)
        .prop_map(|(act, peer, member, label, next)| Summand { act, peer, member, label, next });
    vec(summand, 1..=3).boxed()
}

pub fn session() -> impl Strategy<Value = String> {
    let single = || (weighted(0.125), sum(2));
    (select(&["n", "n", ".."][..]), sum(1), single(), option::of(single())).prop_map(
        |(size, member, hub, aide)| {
            let singles = if aide.is_some() { &["hub", "aide"][..] } else { &["hub"] };
            let body = |peers: &[&str], sum: &[Summand]| Scope { peers, names: 0, in_for: false }.write(sum);
            let mut text = format!("role f[{size}] = rec X {{ {} }};\n", body(singles, &member));
            for (&role, (may_leave, sum)) in singles.iter().zip([hub].into_iter().chain(aide)) {
                let peers: Vec<&str> =
                    ["f", "f"].iter().chain(singles).copied().filter(|&peer| peer != role).collect();
                let attribute = if may_leave { "#[may_leave] " } else { "" };
                text += &format!("{attribute}role {role} = rec X {{ {} }};\n", body(&peers, &sum));
            }
            text
        },
    )
}

/// What a summand may refer to at one point of a role's type.
#[derive(Clone, Copy)]
struct Scope<'a> {
    peers: &'a [&'a str],
    /// How many members have a name. The names are `w0`, `w1` and so on.
    names: usize,
    in_for: bool,
}

impl Scope<'_> {
    /// The text of a sum, without the summands that repeat an earlier prefix.
    fn write(self, sum: &[Summand]) -> String {
        let (mut prefixes, mut summands) = (Vec::new(), Vec::new());
        for summand in sum {
            let (prefix, after) = self.prefix(summand);
            let next = match &summand.next {
                Next::Sum(sum) => format!("({})", after.write(sum)),
                Next::Continue if self.in_for => "continue".into(),
                Next::Restart | Next::Continue if !prefix.starts_with("closed") => "X".into(),
                _ => "end".into(),
            };
            if !prefixes.contains(&prefix) {
                summands.push(format!("{prefix} . {next}"));
                prefixes.push(prefix);
            }
        }
        summands.join(" + ")
    }

    /// The text of a summand's act, and the scope of what follows it.
    fn prefix(self, summand: &Summand) -> (String, Self) {
        let peer = match summand.member {
            Some(member) if self.names > 0 => format!("w{}", member.index(self.names)),
            _ => summand.peer.get(self.peers).to_string(),
        };
        let (new_name, with_name) = (format!("w{}", self.names), Self { names: self.names + 1, ..self });
        let message = |symbol| match &*peer {
            "f" => (format!("{new_name}:f{symbol}{}", summand.label), with_name),
            _ => (format!("{peer}{symbol}{}", summand.label), self),
        };
        match &summand.act {
            Act::Event => ("event".into(), self),
            Act::Receive => message('?'),
            Act::Send => message('!'),
            Act::For(body) if self.peers.contains(&"f") => (
                format!("for {new_name} in f {{ {} }}", Self { in_for: true, ..with_name }.write(body)),
                self,
            ),
            Act::For(_) | Act::Closed => (format!("closed({peer})"), self),
        }
    }
}
