isosession::session! {
    mod cache {
        role actor = rec X { client?Ping . X + closed(client) . end };
        role client[..] = actor!Ping . end;
    }
}

isosession::session! {
    mod not_families {
        #[calls(super::cache)] role a = end;
        #[calls(super::cache::actor)] role b = end;
        #[calls(super::cache::clients)] role c = end;
    }
}

isosession::session! {
    mod malformed {
        #[calls(super::cache::client::Handle)] role a = end;
        #[calls(super::cache::client<u8>)] role b = end;
        #[calls] role c = end;
        #[calls("cache")] role d = end;
        #[call(super::cache::client)] role e = end;
        #[calls(super::cache::client)] message Hello;
        #[cfg_attr(test, calls(super::cache::client))] role f;

        #[calls(super::cache::client)]
        fn f() -> isosession::Result<()> {
            Ok(())
        }
    }
}

fn main() {}
