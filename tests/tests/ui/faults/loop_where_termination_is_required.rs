isosession::session! {
    #[protocol(require = "terminating")]
    mod demo {
        role client = server!Hello . rec X { server!Ping . server?Pong . X + server!Stop . end };
        role server = client?Hello . rec X { client?Ping . client!Pong . X + client?Stop . end };
    }
}

fn main() {}
