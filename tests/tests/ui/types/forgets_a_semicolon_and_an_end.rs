isosession::session! {
    mod demo {
        role a = b!Ping . b?Pong . end
        role b = a?Ping . a!Pong;
    }
}

fn _use_the_states(start: demo::b::Start) -> isosession::Result<()> {
    start.recv_ping().wait()?.send_pong().wait()?.anything_goes();
    Ok(())
}

fn main() {}
