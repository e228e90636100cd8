isosession::session! {
    mod demo {
        role p = q?Token . r!Token . end;
        role q = r?Token . p!Token . end;
        role r = p?Token . q!Token . end;
    }
}

fn main() {}
