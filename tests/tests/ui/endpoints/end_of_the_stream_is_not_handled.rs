isosession::session! {
    mod count {
        role source = rec X { sink!Item(u32) . X + end };
        role sink = rec X { source?Item(u32) . X + closed(source) . end };
    }
}

fn first(sink: count::sink::Start) -> isosession::Result<u32> {
    let count::sink::StartBranch::Item(number, _next) = sink.recv().wait()?;
    Ok(number)
}

fn main() {}
