isosession::session! {
    #[protocol(bound = 1)]
    mod demo {
        role p = q!A . q!A . q?B . q?B . end;
        role q = p!B . p!B . p?A . p?A . end;
    }
}

fn main() {}
