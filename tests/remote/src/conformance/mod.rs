//! The behaviour that every transport must have. Each test target runs all of it over its own transport.

pub mod actors;
pub mod basics;
pub mod closed_family;
pub mod closing;
pub mod deferred;
pub mod may_leave;
pub mod posts;
pub mod races;
pub mod server;
pub mod typed;

/// Declares every conformance test for sessions without a family. The argument is an expression, which may `.await`,
/// that gives a `MeshSetup`.
#[macro_export]
macro_rules! mesh_conformance_tests {
    ($setup:expr) => {
        $crate::declare_tests!($setup, basics;
            a_ring_of_three_roles_runs_to_its_end,
            two_large_messages_cross,
            a_slow_receiver_holds_back_its_sender,
            capacity_zero_is_a_rendezvous,
            an_abort_names_the_role_that_left_first,
            what_was_queued_outlives_an_abort,
            a_busy_peer_is_not_gone,
            a_role_that_never_comes_is_absent,
            builds_that_disagree_say_how,
            a_payload_over_the_limit_is_refused;
            a_killed_peer_is_gone,
            a_silent_peer_is_gone,
            the_last_message_outlives_its_process
        );
        $crate::declare_tests!($setup, closing;
            a_whole_stream_closes,
            a_finish_that_is_dropped_still_closes,
            a_rendezvous_closes,
            next_gives_none_all_the_way_down,
            next_gives_an_error_after_a_body_fails,
            a_stream_that_fails_never_closes;
            a_stream_that_is_killed_never_closes,
            the_end_of_a_stream_outlives_its_process
        );
        $crate::declare_tests!($setup, races;
            a_merge_loses_nothing_to_a_timer,
            a_merge_of_rendezvous_links_loses_nothing_to_a_timer,
            each_link_keeps_its_own_limit,
            an_abort_ends_a_wait_on_several,
            a_timeout_at_a_rendezvous_takes_nothing,
            biased_arms_are_tried_from_the_top;
        );
        $crate::declare_tests!($setup, posts;
            posts_pass_the_capacity_in_one_order_with_sends,
            posts_past_the_limit_fail_the_session,
            try_send_stops_at_the_capacity_and_posts_to_an_ended_role_are_dropped,
            a_role_that_only_polls_makes_progress_and_its_posts_to_itself_are_not_encoded;
        );
        $crate::declare_tests!($setup, typed; a_typed_wait_on_two_takes_nothing_until_it_receives;);
        $crate::declare_tests!($setup, may_leave;
            a_role_that_may_leave_can_finish_normally,
            queued_messages_survive_their_senders_leaving,
            an_absent_role_that_may_leave_has_left,
            a_role_that_may_leave_still_needs_its_peers,
            a_role_that_may_leave_and_sends_bad_frames_harms_only_itself,
            a_role_that_may_leave_and_sets_a_low_frame_limit_harms_only_itself,
            a_role_that_loses_one_connection_leaves_for_all_peers,
            a_role_that_one_peer_evicts_has_left_for_all_peers,
            a_bad_message_does_not_end_a_timeout,
            a_pending_rendezvous_send_is_withdrawn_when_its_sender_leaves;
            a_killed_role_that_may_leave_has_left,
            a_silent_role_that_may_leave_has_left
        );
    };
}

/// Declares a `#[test]` for each named function of `$module`. Those after the semicolon also take the path of the
/// `source` program.
#[macro_export]
macro_rules! declare_tests {
    ($setup:expr, $module:ident; $($test:ident),*; $($with_process:ident),*) => {
        $(#[test]
        fn $test() {
            $crate::run(async || $crate::conformance::$module::$test(&$setup).await);
        })*
        $(#[test]
        fn $with_process() {
            let program = env!("CARGO_BIN_EXE_source");
            $crate::run(async move || $crate::conformance::$module::$with_process(&$setup, program).await);
        })*
    };
}

/// Declares every conformance test for a server and its clients. The argument is an expression, which may `.await`,
/// that gives a `ServerSetup`.
#[macro_export]
macro_rules! server_conformance_tests {
    ($setup:expr) => {
        $crate::declare_tests!($setup, server;
            local_and_remote_calls_keep_their_order,
            a_server_that_is_told_to_stop_ends_with_its_last_client,
            a_client_may_come_before_its_server,
            a_call_on_a_server_that_has_ended_says_so,
            an_abort_reaches_every_client,
            a_cancelled_call_harms_nobody,
            only_the_client_that_keeps_a_role_waiting_is_evicted,
            calls_in_a_loop_are_held_back_by_a_slow_role,
            sends_wait_their_turn_and_never_pass_the_limit,
            a_large_first_message_holds_up_no_later_call_once_it_is_read,
            a_slow_member_holds_back_a_stream_and_gets_all_of_it,
            a_server_that_is_told_to_stop_waits_for_no_more_members,
            a_pool_does_each_job_once,
            a_worker_that_fails_aborts_its_pool_and_may_say_why,
            a_worker_that_never_comes_is_absent,
            members_that_may_leave_can_be_absent_or_dropped,
            a_member_that_comes_after_the_deadline_is_told_so,
            a_worker_that_gave_up_before_its_server_started_takes_no_member_slot,
            a_client_of_another_build_is_told_and_the_server_goes_on,
            a_second_server_is_refused,
            a_client_with_no_server_says_so,
            a_client_over_max_clients_is_refused_until_another_disconnects,
            only_the_client_that_posts_too_much_is_evicted,
            a_message_that_is_too_large_harms_only_its_client,
            an_idle_client_is_not_a_silent_one;
        );
        $crate::declare_tests!($setup, actors; a_call_on_a_server_must_be_listed_and_shows_in_a_report;);
        $crate::declare_tests!($setup, closed_family;
            a_closed_family_refuses_later_calls_and_serves_those_under_way,
            a_call_that_races_with_a_close_is_served_or_refused,
            a_remote_member_may_take_an_arm_that_may_never_win;
        );
        $crate::declare_tests!($setup, deferred;
            each_caller_gets_its_own_reply_or_hears_that_it_was_dropped,
            a_reply_outlives_the_servers_roles_and_its_time_limits,
            a_reply_is_gone_once_its_call_is_cancelled,
            a_deferred_member_does_not_keep_its_family_open,
            an_abort_releases_a_deferred_caller,
            a_reply_that_is_too_large_fails_its_caller_after_the_roles_have_ended,
            answered_dropped_and_cancelled_calls_are_not_held_against_their_client;
        );
    };
}
