//! Tests of a family's message order, capacities and endings, driven one poll at a time.

#![cfg(not(loom))]

mod family_session;

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Poll::{Pending, Ready};
use std::task::Waker;

use family_session::*;
use isosession::__private::*;

fn indices(members: impl Iterator<Item = Member>) -> Vec<usize> {
    members.map(Member::index).collect()
}

#[test]
fn past_the_capacity_a_send_waits_and_its_member_can_still_be_heard_alone() {
    let (mut store, _audit, handle) = open_family::<0, 2>();
    let [mut first, mut second] = [(); 2].map(|()| handle.join());
    (1..=2).for_each(|number| ask(&mut first, number).wait().unwrap());
    let (mut third, mut fourth) = (ask(&mut first, 3), ask(&mut second, 4));
    assert_eq!((poll_now(&mut third), poll_now(&mut fourth)), (Pending, Pending));

    let member = store.member(CLIENT, 1);
    assert_eq!(body_receive(&mut store, member).wait(), Ok(On::<TO_STORE>(4)));
    assert_eq!((poll_now(&mut third), poll_now(&mut fourth)), (Pending, Ready(Ok(()))));
    assert_eq!([(); 3].map(|()| next(&mut store).unwrap().unwrap()), [(0, 1), (0, 2), (0, 3)]);
    assert_eq!(poll_now(&mut third), Ready(Ok(())));
}

#[test]
fn each_member_has_its_bound_in_both_directions() {
    let (mut store, _audit, handle) = open_family::<1, 0>();
    let [mut first, mut second] = [(); 2].map(|()| handle.join());
    assert_eq!((ask(&mut first, 1).wait(), ask(&mut second, 2).wait()), (Ok(()), Ok(())));
    let mut more = ask(&mut first, 3);
    assert_eq!(poll_now(&mut more), Pending);
    assert_eq!((next(&mut store), poll_now(&mut more)), (Ok(Some((0, 1))), Ready(Ok(()))));

    for member in store.members(CLIENT) {
        body_send(Item(5, None), &mut store, on(FROM_STORE), member).wait().unwrap();
    }
    let member = store.member(CLIENT, 1);
    let mut more = body_send(Item(6, None), &mut store, on(FROM_STORE), member);
    assert_eq!(poll_now(&mut more), Pending);
    assert_eq!(body_receive(&mut second, Single).wait(), Ok(On::<FROM_STORE>(5)));
    assert_eq!(poll_now(&mut more), Ready(Ok(())));
}

#[test]
fn at_a_rendezvous_one_send_goes_on_at_once_if_its_receiver_can_do_nothing_but_take_it() {
    let (mut store, _audit, handle) = open_family::<0, 0>();
    let [mut first, mut second] = [(); 2].map(|()| handle.join());
    // A receive that races with other waits does not let a send finish early.
    assert!(body_poll::<_, On<TO_STORE>, _>(&mut store, Some(Waker::noop()), AnyMember).is_pending());
    let mut offer = ask(&mut first, 1);
    assert_eq!(poll_now(&mut offer), Pending);
    assert_eq!((next(&mut store), poll_now(&mut offer)), (Ok(Some((0, 1))), Ready(Ok(()))));
    drop(offer);

    let mut any = body_receive::<_, On<TO_STORE>, _>(&mut store, AnyMember);
    assert!(poll_now(&mut any).is_pending());
    assert_eq!(poll_now(&mut ask(&mut first, 2)), Ready(Ok(())));
    let mut offer = ask(&mut second, 3);
    assert_eq!(poll_now(&mut offer), Pending);
    assert_eq!(any.wait().unwrap().1, On(2));
    assert_eq!((next(&mut store), offer.wait()), (Ok(Some((1, 3))), Ok(())));

    let member = store.member(CLIENT, 1);
    let mut named = body_receive(&mut store, member);
    assert_eq!(poll_now(&mut named), Pending);
    assert_eq!([&mut first, &mut second].map(|it| poll_now(&mut ask(it, 4))), [Pending, Ready(Ok(()))]);
    assert_eq!(named.wait(), Ok(On::<TO_STORE>(4)));

    let mut answer = body_receive::<_, On<FROM_STORE>, _>(&mut second, Single);
    assert_eq!(poll_now(&mut answer), Pending);
    let mut tell = |number| poll_now(&mut body_send(Item(number, None), &mut store, on(FROM_STORE), member));
    assert_eq!([tell(5), tell(6)], [Ready(Ok(())), Pending]);
    assert_eq!(answer.wait(), Ok(On(5)));
}

#[test]
fn a_call_that_ends_by_the_fast_path_has_ended_and_what_it_sent_still_arrives() {
    let (mut store, _audit, handle) = open_family::<0, 2>();
    let [mut told, awaited, last] = [(); 3].map(|()| handle.call(false).unwrap());
    ask(&mut told, 1).wait().unwrap();
    assert!(end_call(told).is_none() && store.member_is_gone(CLIENT, store.member(CLIENT, 0)));
    assert_eq!((store.family_len(CLIENT), handle.join().index()), (2, 3));
    assert_eq!(next(&mut store), Ok(Some((0, 1))));

    // Neither of these members can end by the fast path, since its end must wake a single role.
    let member = store.member(CLIENT, 1);
    assert!(body_poll::<_, On<TO_STORE>, _>(&mut store, None, member).is_pending());
    assert!(end_call(awaited).is_some());
    drop(handle);
    assert!(end_call(last).is_some());
    assert_eq!(next(&mut store), Ok(None));
}

#[test]
fn try_send_counts_the_whole_family_but_not_against_a_member_that_is_awaited() {
    let (mut store, _audit, handle) = open_family::<0, 2>();
    let [mut first, mut second] = [(); 2].map(|()| handle.join());
    let offer = |member: &mut End<0, 2>| body_try_send(Item(7, None), member, on(TO_STORE), Single).unwrap();
    assert_eq!([offer(&mut first), offer(&mut first), offer(&mut second)], [true, true, false]);
    let member = store.member(CLIENT, 1);
    assert!(body_poll::<_, On<TO_STORE>, _>(&mut store, None, member).is_pending());
    assert_eq!([offer(&mut first), offer(&mut second), offer(&mut second)], [false, true, false]);
}

#[test]
fn a_member_that_leaves_takes_its_offer_unless_that_has_been_seen() {
    for is_seen in [false, true] {
        let (mut store, _audit, handle) = open_family::<0, 0>();
        let mut member = handle.join();
        body_post(Item(1, None), &mut member, on(TO_STORE), Single).unwrap();
        assert_eq!(poll_now(&mut ask(&mut member, 2)), Pending);
        if is_seen {
            assert_eq!(next(&mut store), Ok(Some((0, 1))));
            futures::executor::block_on(body_ready::<_, On<TO_STORE>, _>(&mut store, false, AnyMember));
        }
        drop((member, handle));
        assert_eq!([(); 2].map(|()| next(&mut store)), [Ok(Some((0, 1 + u32::from(is_seen)))), Ok(None)]);
    }
}

#[test]
fn a_name_outlives_its_member_and_never_reaches_the_next_in_its_slot() {
    let (mut store, _audit, handle) = open_family::<1, 0>();
    let (early, mut first) = (store.member(CLIENT, 1), handle.join());
    let old = store.member(CLIENT, 0);
    first.end();
    let mut second = handle.join();
    assert_eq!(second.index(), 1);
    for member in [old, early] {
        assert!(store.member_is_gone(CLIENT, member));
        body_send(Item(1, None), &mut store, on(FROM_STORE), member).wait().unwrap();
        assert_eq!(body_next::<_, On<TO_STORE>, _>(&mut store, member).wait(), Ok(None));
    }
    drop(first);
    assert!(body_poll::<_, On<FROM_STORE>, _>(&mut second, None, Single).is_pending());
    assert!(!store.member_is_gone(CLIENT, store.member(CLIENT, 1)));
}

#[test]
fn a_loop_finds_by_index_those_that_are_there_or_have_mail_for_its_role() {
    let (mut store, audit, handle) = open_family::<0, 4>();
    let [first, mut second, _third] = [(); 3].map(|()| handle.join());
    ask(&mut second, 1).wait().unwrap();
    drop((first, second));
    let (_fourth, begun) = (handle.join(), store.members(CLIENT));
    let _fifth = handle.join();
    assert_eq!((indices(begun), indices(audit.members(CLIENT))), (vec![1, 2, 3], vec![2, 3, 4]));
    assert_eq!(next(&mut store), Ok(Some((1, 1))));
    assert_eq!((indices(store.members(CLIENT)), store.family_len(CLIENT)), (vec![2, 3, 4], 3));
}

#[test]
fn a_first_message_that_is_never_read_fails_its_member_alone() {
    let (mut store, mut audit, handle) = open_family::<0, 4>();
    let [mut early, mut served, mut late, mut poster] = [(); 4].map(|()| handle.join());
    ask(&mut served, 1).wait().unwrap();
    ask(&mut early, 2).wait().unwrap();
    assert_eq!(next(&mut store), Ok(Some((1, 1))));
    store.end();
    assert_eq!(gone(body_next::<_, On<FROM_AUDIT>, _>(&mut early, Single).wait()), "store");
    assert_eq!(gone(ask(&mut late, 3).wait()), "store");
    assert_eq!(gone(body_post(Item(4, None), &mut poster, on(TO_STORE), Single)), "store");

    assert_eq!(body_post(Item(5, None), &mut served, on(TO_STORE), Single), Ok(()));
    assert_eq!(body_next::<_, On<FROM_STORE>, _>(&mut served, Single).wait(), Ok(None));
    body_post(Item(6, None), &mut served, on(TO_AUDIT), Single).unwrap();
    assert_eq!(body_receive::<_, On<TO_AUDIT>, _>(&mut audit, AnyMember).wait().unwrap().1, On(6));
}

#[test]
fn after_an_abort_what_was_queued_arrives_and_no_offer_does() {
    let (mut store, audit, handle) = open_family::<0, 0>();
    let [mut first, mut second] = [(); 2].map(|()| handle.join());
    let mut offer = ask(&mut first, 1);
    assert_eq!(poll_now(&mut offer), Pending);
    body_post(Item(2, None), &mut second, on(TO_STORE), Single).unwrap();
    drop(audit);
    assert_eq!(next(&mut store), Ok(Some((1, 2))));
    assert_eq!([gone(next(&mut store)), gone(offer.wait())], ["audit"; 2]);
}

#[test]
fn a_payload_that_is_dropped_may_come_back_to_its_family() {
    let (mut store, _audit, handle) = open_family::<0, 1>();
    let (weak, mut member) = (handle.downgrade(), handle.join());
    // This payload holds a member and a handle, which each take the family's lock when dropped.
    let load = || Item(0, Some(Box::new((handle.join(), handle.clone()))));
    let (mut reader, named) = (handle.join(), store.member(CLIENT, 1));
    body_post(load(), &mut store, on(FROM_STORE), named).unwrap();
    assert_eq!(body_try_send(load(), &mut store, on(FROM_STORE), named), Ok(false));
    body_post(load(), &mut member, on(TO_STORE), Single).unwrap();
    assert_eq!(body_try_send(load(), &mut member, on(TO_STORE), Single), Ok(false));
    assert_eq!(poll_now(&mut body_send(load(), &mut reader, on(TO_STORE), Single)), Pending);
    drop(reader);
    body_post(load(), &mut store, on(FROM_STORE), named).unwrap();
    body_send(load(), &mut store, on(FROM_STORE), named).wait().unwrap();
    store.end();
    assert_eq!(gone(body_send(load(), &mut member, on(TO_STORE), Single).wait()), "store");
    drop(handle);
    assert!(weak.upgrade().is_none());
    assert_eq!(store.family_len(CLIENT), 0);
}

#[test]
fn a_loan_keeps_its_own_members_slot() {
    use std::borrow::BorrowMut;
    let (mut store, _audit, handle) = open_family::<0, 4>();
    let [mut first, mut second] = [(); 2].map(|()| handle.join());
    let (mut ending, mut asking) = (first.lend(), second.lend());
    BorrowMut::<End<0, 4>>::borrow_mut(&mut ending).fail();
    let mut third = handle.join();
    ask(asking.borrow_mut(), 1).wait().unwrap();
    drop((ending, asking));
    [&mut first, &mut second].into_iter().for_each(Endpoint::reclaim);
    assert_eq!((gone(ask(&mut first, 2).wait()), ask(&mut second, 3).wait()), ("client", Ok(())));

    // This endpoint is dropped while it is lent, so its member leaves only when `loan` is dropped.
    let loan = third.lend();
    drop((third, second, handle));
    assert_eq!(store.family_len(CLIENT), 1);
    drop(loan);
    assert_eq!([(); 3].map(|()| next(&mut store).unwrap()), [Some((1, 1)), Some((1, 3)), None]);
}

#[test]
fn a_call_that_could_wait_is_refused_inside_its_own_session_however_deep() {
    let ((store, _audit, handle), (other, _, _)) = (open_family::<0, 1>(), open_family::<0, 1>());
    let is_refused = |could_wait| matches!(handle.call(could_wait), Err(Error::OwnSession { .. }));
    let outer = store.blocking_body::<0>().enter();
    let inner = other.blocking_body::<0>().enter();
    assert!(is_refused(true) && !is_refused(false));
    drop(inner);
    assert!(is_refused(true));
    drop(outer);
    let _elsewhere = other.blocking_body::<0>().enter();
    assert!(!is_refused(true));
}

/// Compares the family's queue with one plain list, while members join, post, send and leave at random.
#[test]
fn messages_come_in_the_order_of_sending_from_all_and_from_each() {
    for seed in 0..20 {
        let (mut random, token) = (fastrand::Rng::with_seed(seed), Arc::new(()));
        let (mut store, _audit, handle) = open_family::<0, 0>();
        let (mut members, mut waiting) = (Vec::new(), VecDeque::new());
        for number in 0..400 {
            let (index, item) = (random.usize(..=members.len()), Item(number, Some(Box::new(token.clone()))));
            let is_offering = waiting.iter().any(|&(from, _, is_offer)| from == index && is_offer);
            match (random.u8(..8), members.get_mut(index)) {
                (_, None) | (0, _) => members.push(Some(handle.join())),
                (1, Some(member)) => {
                    *member = None;
                    waiting.retain(|&(from, _, is_offer)| from != index || !is_offer);
                }
                (step @ 2..6, Some(Some(member))) if !is_offering => {
                    match step {
                        2 => {
                            assert_eq!(poll_now(&mut body_send(item, member, on(TO_STORE), Single)), Pending)
                        }
                        _ => body_post(item, member, on(TO_STORE), Single).unwrap(),
                    }
                    waiting.push_back((index, number, step == 2));
                }
                (6, Some(member)) => {
                    let (at, named) =
                        (waiting.iter().position(|it| it.0 == index), store.member(CLIENT, index));
                    let expected = at.and_then(|at| waiting.remove(at)).map(|it| On::<TO_STORE>(it.1));
                    let expected =
                        if expected.is_none() && member.is_some() { Pending } else { Ready(Ok(expected)) };
                    assert_eq!(body_poll(&mut store, None, named), expected, "seed {seed}");
                }
                (7, _) if !waiting.is_empty() => {
                    assert_eq!(
                        next(&mut store),
                        Ok(waiting.pop_front().map(|it| (it.0, it.1))),
                        "seed {seed}"
                    );
                }
                _ => {}
            }
        }
        assert_eq!(Arc::strong_count(&token), 1 + waiting.len());
        store.end();
        assert_eq!(Arc::strong_count(&token), 1);
    }
}
