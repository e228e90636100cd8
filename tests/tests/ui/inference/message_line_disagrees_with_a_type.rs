isosession::session! {
    mod demo {
        role producer;
        role consumer = producer?Item(String) . end;
        message Item(u32);

        fn producer() -> isosession::Result<()> {
            consumer.send(Item(1))
        }
    }
}

fn main() {}
