//! Draws an SVG of checking time against size, with one log-log panel for each protocol.

use std::fmt::Write;

pub struct Panel {
    pub name: &'static str,
    /// isosession's points, each a size `n` and the seconds that it took.
    pub ours: Vec<(usize, f64)>,
    pub spin: Vec<(usize, f64)>,
}

const WIDTH: f64 = 170.0;
const HEIGHT: f64 = 200.0;
const GAP: f64 = 30.0;
const LEFT: f64 = 60.0;
const TOP: f64 = 50.0;

pub fn draw(panels: &[Panel]) -> String {
    let width = LEFT + (WIDTH + GAP) * panels.len() as f64;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"300\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"{LEFT}\" y=\"16\">Time to a verdict: <tspan fill=\"#0b62c4\">● isosession</tspan> <tspan fill=\"#c4510b\">● SPIN</tspan></text>\n"
    );
    let y = |seconds: f64| TOP + HEIGHT * (1.0 - seconds.log10()) / 4.5;
    for (index, Panel { name, ours, spin }) in panels.iter().enumerate() {
        let left = LEFT + (WIDTH + GAP) * index as f64;
        let (least, most) = (ours[0].0, ours[ours.len() - 1].0);
        let x = |n: usize| left + WIDTH * (n as f64 / least as f64).ln() / (most as f64 / least as f64).ln();
        let mut text = |x: f64, y: f64, anchor: &str, words: &str| {
            writeln!(svg, "<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\">{words}</text>").unwrap();
        };
        text(left + WIDTH / 2.0, TOP - 10.0, "middle", &format!("{name}(n)"));
        text(left + WIDTH / 2.0, TOP + HEIGHT + 36.0, "middle", "n");
        [least, spin[spin.len() - 1].0, most]
            .into_iter()
            .for_each(|n| text(x(n), TOP + HEIGHT + 18.0, "middle", &n.to_string()));
        let rules = [(1e-3, "1 ms"), (1e-2, "10 ms"), (0.1, "100 ms"), (1.0, "1 s"), (10.0, "10 s")];
        rules
            .iter()
            .filter(|_| index == 0)
            .for_each(|&(seconds, words)| text(left - 8.0, y(seconds) + 4.0, "end", words));
        for (seconds, _) in rules {
            writeln!(svg, "<path d=\"M{left} {:.0}h{WIDTH}\" stroke=\"#ddd\"/>", y(seconds)).unwrap();
        }
        for (points, colour) in [(ours, "#0b62c4"), (spin, "#c4510b")] {
            let line: Vec<String> =
                points.iter().map(|&(n, seconds)| format!("{:.0},{:.0}", x(n), y(seconds))).collect();
            writeln!(
                svg,
                "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>",
                line.join(" ")
            )
            .unwrap();
            for &(n, seconds) in points {
                writeln!(
                    svg,
                    "<circle cx=\"{:.0}\" cy=\"{:.0}\" r=\"3\" fill=\"{colour}\"/>",
                    x(n),
                    y(seconds)
                )
                .unwrap();
            }
        }
    }
    svg + "</svg>\n"
}
