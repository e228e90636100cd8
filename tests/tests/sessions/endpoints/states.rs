//! The generated states, their names and their payloads.

use futures::FutureExt;
use futures::executor::block_on;
use isosession::{Error, Result};

/// A payload that is neither `Debug`, `Clone` nor `Sync`.
struct Data(std::cell::Cell<u8>);
type Count = u32;

isosession::session! {
    mod shapes {
        use super::Data;

        role left = right!MailFrom(String, u32) . right!Data(Data) . right!Data(super::Count) . Data;
        role right = left?MailFrom(std::string::String, super::Count) . left?Data(super::Data) . left?Data(u32)
                   . (left!Ok . end + left!Error(Box<dyn Fn() -> u8 + Send>) . end + left!login . end + left!type . end);
        state Data = right?type . end + right?login . end + right?Error(Box<dyn Fn() -> u8 + Send>) . end + right?Ok . end;
        state Unused = right!Nothing . end;
    }
}

#[test]
fn labels_and_payloads_may_be_anything() -> Result<()> {
    let shapes::Endpoints { left, right } = shapes::open();
    let left: shapes::left::AfterMailFrom = left.send_mail_from("ferris".into(), 7).wait()?;
    let left: shapes::left::Data = left.send_data(Data(3.into())).wait()?.send_data(4).wait()?;

    let (name, count, right) = right.recv_mail_from().wait()?;
    let (first, right) = right.recv_data().wait()?;
    let (second, right) = right.recv_data().wait()?;
    assert_eq!((&*name, count, first.0.get(), second), ("ferris", 7, 3, 4));
    let _: shapes::right::End = right.send_error(Box::new(|| 9)).wait()?;

    match left.recv().wait()? {
        shapes::left::DataBranch::Error(code, _end) => assert_eq!(code(), 9),
        other => panic!("got {other:?}"),
    }
    Ok(())
}

macro_rules! stream {
    ($name:ident $(, $($option:tt)*)?) => {
        isosession::session! {
            #[protocol($($($option)*)?)]
            mod $name {
                role source = rec X { sink!Item(u32) . X + sink!Done . end };
                role sink = rec X { source?Item(u32) . X + source?Done . end };
            }
        }
    };
}

stream!(default_capacity);
stream!(three, capacity = 3);
stream!(none, capacity = 0);
stream!(bounded, bound = 100);
stream!(weak_and_bounded, require = "deadlock_free", bound = 2);
stream!(weak, require = "deadlock_free");

/// Counts the sends that succeed in the session `$name` while nobody receives.
macro_rules! queued_sends {
    ($name:ident) => {{
        let $name::Endpoints { mut source, sink: _sink } = $name::open();
        let mut sent = 0;
        while let Some(next) = source.send_item(sent).now_or_never() {
            (source, sent) = (next.unwrap(), sent + 1);
        }
        sent
    }};
}

#[test]
fn a_link_holds_exactly_its_capacity() {
    assert_eq!(
        [queued_sends!(default_capacity), queued_sends!(three), queued_sends!(none), queued_sends!(weak)],
        [64, 3, 0, 0]
    );
    assert_eq!([queued_sends!(bounded), queued_sends!(weak_and_bounded)], [100, 2]);
}

isosession::session! {
    #[protocol(require = "compliant")]
    mod unheard {
        role server = client!Granted . end + client!Fail . end;
        role client = server?Granted . end;
    }
}

#[test]
fn at_the_level_compliant_an_unheard_label_is_an_error() {
    let server = async |e: unheard::server::Start| e.send_fail().await.map(drop);
    let client = async |e: unheard::client::Start| e.recv_granted().await.map(drop);
    let outcome = block_on(unheard::run(server, client));
    assert!(
        matches!(outcome, Err(Error::Unexpected { role: "client", from: "server", label: "Fail", .. })),
        "{outcome:?}"
    );
}

isosession::session! {
    mod alone {
        role idle = end;
    }
}

#[test]
fn a_role_may_have_nothing_to_do() {
    assert_eq!(alone::run_blocking(|_: alone::idle::End| Ok::<_, ()>(5)), Ok((5,)));
}
