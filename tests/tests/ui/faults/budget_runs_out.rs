isosession::session! {
    #[protocol(budget = 5)]
    mod demo {
        role a = rec X { b!One . b!Two . b!Three . X + b!Stop . end };
        role b = rec X { a?One . a?Two . a?Three . X + a?Stop . end };
    }
}

fn main() {}
