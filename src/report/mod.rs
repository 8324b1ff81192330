//! One self-contained HTML page of predicted performance.

mod svg;

use anyhow::Result;
use crossnull_engine::advice::advice;
use crossnull_engine::analysis::Prediction;
use crossnull_engine::analysis::misplacement::{Misplacement, misplacements};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::Choice;

/// Every piece of text goes through here on its way into the page.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// `body` is HTML; the title is text.
pub fn document(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'><meta name='viewport' content='width=device-width, initial-scale=1'>\
         <title>{title}</title><style>\n{}</style></head>\n<body><h1>{title}</h1>\n{body}\n</body></html>\n",
        include_str!("style.css"),
        title = escape(title)
    )
}

fn table_row(Misplacement { name, unit, loss_db: [one, five], tolerance, .. }: &Misplacement) -> String {
    let space = if *unit == "°" { "" } else { " " };
    let tolerance =
        tolerance.map_or(format!("over 30{space}{unit}"), |size| format!("{size:.1}{space}{unit}"));
    format!(
        "<tr><td>{}</td><td>{one:.1} dB per 1{space}{unit}</td><td>{five:.1} dB per 5{space}{unit}</td><td>{tolerance}</td></tr>\n",
        escape(name)
    )
}

/// `prediction` is the scene's.
pub fn page(scene: &Scene, prediction: &Prediction, name: &str) -> Result<String> {
    let setup = &scene.setup;
    let misplacements = misplacements(prediction)?;
    let mut advice = advice(scene, prediction, &misplacements)?;
    if let Some([alone_db, scattered_db]) = prediction.scattering_db() {
        advice.push(format!("Sound scattered between the cabinets and the head takes the free-field separation below 4 kHz from {alone_db:.0} to {scattered_db:.0} dB (three-sphere model)."));
    }
    let Prediction { expected, stereo, best, response, tones, boost, .. } = prediction;
    let figures = [
        ("Expected separation", prediction.expected_db, "dB"),
        ("Plain stereo", prediction.stereo_db, "dB"),
        ("Ideal, not to be expected", prediction.best_db, "dB"),
        ("Colouration", prediction.colouration_db, "dB"),
        ("Boost", prediction.boost_db, "dB"),
        ("Latency", 1e3 * prediction.latency_s, "ms"),
    ];
    let map = if setup.speakers.channels() > 4 {
        prediction.map([0.02; 2], [6, 10])?
    } else {
        prediction.map([0.01; 2], [8, 12])?
    };
    let plots = [
        svg::geometry(setup),
        svg::map("Sweet spot: expected separation if the head moves untracked", &map),
        svg::plot(
            "Separation (dB) against frequency (Hz)",
            &[("Expected", expected), ("Ideal", best), ("Plain stereo", stereo)],
            [-10, 60],
        ),
        svg::plot(
            "Ideal response at the intended ear (dB)",
            &[("Left", &response[0]), ("Right", &response[1])],
            [-20, 15],
        ),
        svg::plot(
            "Expected tone, relative to plain stereo (dB)",
            &[("Centre", &tones[0]), ("Sides", &tones[1])],
            [-10, 10],
        ),
        svg::plot(
            "Boost (dB)",
            &[("Largest gain, relative to a centred source", boost)],
            [-15, 5 * (prediction.boost_db / 5.0 + 1.5).clamp(2.0, 9.0) as i32],
        ),
    ];
    let body = format!(
        "<p class='quiet'>{speakers} loudspeakers, {head} head, {method} method. Simulated at 48 kHz. \
         The expected figures are of the first 5 ms of sound, for {basis}. \
         The ideal, colouration and boost are for the very head and places that the design assumes. \
         Separation is the intended ear over the other, in third octaves from 250 Hz to 8 kHz, each capped at 40 dB.</p>\n\
         <div class='figures'>{figures}</div>\n<h2>Advice</h2><ul>{advice}</ul>\n<h2>Plots</h2><div class='plots'>{plots}</div>\n\
         <h2>What each misplacement costs</h2><table><tr><th>Error</th><th>Loss, small error</th><th>Loss, larger error</th><th>Half the gain over plain stereo is lost at</th></tr>\n{rows}</table>\n\
         <details><summary>Setup</summary><pre>{setup}</pre></details>",
        basis = prediction.basis(),
        speakers = setup.speakers.channels(),
        head = setup.head.model.label(),
        method = setup.filter.method.label(),
        figures =
            figures.map(|(name, value, unit)| format!("<div>{name}<b>{value:.1} {unit}</b></div>")).concat(),
        advice = advice.iter().map(|sentence| format!("<li>{}</li>\n", escape(sentence))).collect::<String>(),
        plots = plots.join("\n"),
        rows = misplacements.iter().map(table_row).collect::<String>(),
        setup = escape(&crossnull_files::setup_file::format(setup)?),
    );
    Ok(document(&format!("crossnull report: {name}"), &body))
}
