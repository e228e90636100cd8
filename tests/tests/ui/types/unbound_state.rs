isosession::session! {
    mod demo {
        role client = server!Ping . Waitng;
        role server = client?Ping . client!Pong . end;
        state Waiting = server?Pong . end;
    }
}

fn main() {}
