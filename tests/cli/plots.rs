//! What the figures show, read from the text in their SVG files.

use crate::workspace::Workspace;

/// Titles, labels and the legend, in the order drawn.
fn texts(here: &Workspace, name: &str) -> Vec<String> {
    let svg = here.read(name);
    let content = |element: &str| Some(element.split_once('>')?.1.split_once('<')?.0.trim().into());
    svg.split("<text").skip(1).filter_map(content).collect()
}

#[test]
fn the_heat_map_counts_whole_sensors_and_the_legend_keeps_its_order() {
    let here = Workspace::new();
    here.run("sweep --snr -6:3:3 --k 1,10,100 --pfa 1e-3 --samples 4096 --mc off --out grid");
    let heat = texts(&here, "grid/heat-map.svg");
    let shows = |text: &str| heat.iter().any(|shown| shown == text);
    assert!(shows("1"), "{heat:?}");
    assert!(shows("100"), "{heat:?}");
    assert!(!shows("0.5"), "{heat:?}");
    assert!(shows("10⁻¹⁰"), "{heat:?}");
    assert!(heat.iter().any(|text| text.starts_with("miss probability")), "{heat:?}");
    let legend = [
        "−6 dB",
        "−3 dB",
        "0 dB",
        "3 dB",
        "a baseline, as it is",
        "learned, its cut fixed",
        "tuned, its cut fixed",
    ];
    let roc = texts(&here, "grid/roc.svg");
    assert!(roc.windows(legend.len()).any(|run| run == legend), "{roc:?}");
}

#[test]
fn a_far_edge_gets_a_panel_that_holds_it() {
    let here = Workspace::new();
    // For 20 sensors the best Cauchy quantizer has its second edge beyond ±20.
    for (model, far) in [("cauchy", true), ("gaussian", false)] {
        here.run(&format!("train --model {model} --out d.json --plots {model}"));
        let shown = texts(&here, &format!("{model}/quantizer.svg"));
        assert_eq!(shown.iter().any(|text| text.contains("furthest edge")), far, "{shown:?}");
        assert_eq!(shown.iter().any(|text| text == "20" || text == "−20"), far, "{shown:?}");
    }
}
