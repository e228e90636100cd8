isosession::session! {
    mod demo {
        role ping = rec X { pong!Ball . X };
        role pong = rec X { ping?Ball . X };
        role observer = pong?Score(u32) . end;
    }
}

fn main() {}
