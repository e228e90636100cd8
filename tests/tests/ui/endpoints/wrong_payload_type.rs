isosession::session! {
    mod count {
        role source = rec X { sink!Item(u32) . X + end };
        role sink = rec X { source?Item(u32) . X + closed(source) . end };
    }
}

fn send(source: count::source::Start) {
    source.send_item("one").wait().unwrap().finish();
}

fn main() {}
