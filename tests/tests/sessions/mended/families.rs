//! Mistakes from real programs, in sessions with a family.

use futures::executor::block_on;
use isosession_mend::mend;

use super::recording::{record, recorded};

#[test]
fn dispatcher_and_workers_block_on_each_other() {
    mend!("real/dispatcher_and_workers_block_on_each_other.rs", capacity = 0,
        "boss.send(Done(2 * job)).await?" => "boss.post(Done(2 * job))?",
    );
    let (total, _) = block_on(dispatch::run(|e| dispatch::boss(e, 10), (3, dispatch::worker))).unwrap();
    assert_eq!(total, 90);
}

#[test]
fn only_one_worker_is_told_to_stop() {
    mend!("real/only_one_worker_is_told_to_stop.rs", capacity = 0,
        "worker[0].send(Stop).await?;" => "for w in worker { w.send(Stop).await?; }",
    );
    let results = block_on(stopping::run(|e| stopping::boss(e, 7), (3, stopping::worker)));
    assert_eq!(results, Ok(((), vec![3, 2, 2])));
}

#[test]
fn first_answer_strands_the_rest() {
    mend!("real/first_answer_strands_the_rest.rs", capacity = 0,
        "Ok(page)" => "while mirror.next().await?.is_some() {} Ok(page)",
    );
    assert_eq!(block_on(racing::run(racing::fetcher, (3, racing::mirror))), Ok((7, vec![(); 3])));
}

/// The mend lets requests go only from `users` to `orders`.
#[test]
fn actors_call_each_other_for_two_clients() {
    mend!("real/actors_call_each_other_for_two_clients.rs", capacity = 0,
        "users.send(Lookup).await?; let Found = users.recv().await?;" => "",
        "Lookup = orders.recv()? => orders.send(Found).await?," => "",
        "let Found = orders.recv().await?;" => "let Found = orders.recv().await?; super::record(1);",
    );
    for (wants_user, lookups) in [([true, true], 2), ([true, false], 1)] {
        let client = |start: calling::client::Start| {
            let wants_user = wants_user[start.index()];
            calling::client(start, wants_user)
        };
        assert_eq!(
            block_on(calling::run(calling::users, calling::orders, client)),
            Ok(((), (), vec![(); 2]))
        );
        assert_eq!(recorded().len(), lookups);
    }
}

#[test]
fn client_leaves_while_it_holds_a_lock() {
    mend!("real/client_leaves_while_it_holds_a_lock.rs", capacity = 0,
        "let Unlock = c.recv().await?;" => "let (Some(Unlock) | None) = c.next().await?;",
    );
    let locking::Endpoints { store, client } = locking::open();
    let clients = async move {
        (
            locking::client(client.join(), true).await.is_ok(),
            locking::client(client.join(), false).await.is_ok(),
        )
    };
    let (grants, results) = block_on(futures::future::join(locking::store(store), clients));
    assert_eq!((grants.unwrap(), results), (2, (false, true)));
}
