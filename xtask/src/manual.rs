//! The manual as web pages, which the window's Help menu opens.

use crate::files::{copy, remove};
use anyhow::Result;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd, html};
use std::fs;
use std::path::Path;

const STYLE: &str =
    "body { font: 17px/1.55 system-ui, sans-serif; max-width: 48em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse } td, th { border: 1px solid #8886; padding: .3em .6em; text-align: left }
pre { overflow-x: auto } img { max-width: 100% } :root { color-scheme: light dark }";
/// The pages outside `docs`, each with its name in the manual.
const OTHER_PAGES: [(&str, &str); 4] = [
    ("crates/crossnull-core/README.md", "embedding"),
    ("CHANGELOG.md", "changelog"),
    ("CONTRIBUTING.md", "contributing"),
    ("README.md", "index"),
];

/// All pages and pictures are in one folder.
fn link_to(target: &str) -> String {
    let (path, anchor) = target.split_at(target.find('#').unwrap_or(target.len()));
    let file = path.rsplit('/').next().unwrap_or(path);
    match OTHER_PAGES.iter().find(|(page, _)| path.ends_with(page)) {
        _ if path.contains("://") => target.into(),
        Some((_, name)) => format!("{name}.html{anchor}"),
        None => format!("{}{anchor}", file.replace(".md", ".html")),
    }
}

/// As GitHub names a heading, so that the manual's own links hold.
fn anchor_of(heading: &str) -> String {
    heading
        .to_lowercase()
        .replace(' ', "-")
        .chars()
        .filter(|&letter| letter.is_alphanumeric() || letter == '-')
        .collect()
}

fn page(markdown: &str) -> String {
    let mut events: Vec<Event> = Parser::new_ext(markdown, Options::ENABLE_TABLES).collect();
    for index in 0..events.len() {
        let (event, rest) = events[index..].split_at_mut(1);
        match &mut event[0] {
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                *dest_url = link_to(dest_url).into()
            }
            Event::Start(Tag::Heading { id, .. }) => {
                let inside = rest.iter().take_while(|event| !matches!(event, Event::End(TagEnd::Heading(_))));
                let words = inside.filter_map(|event| match event {
                    Event::Text(words) | Event::Code(words) => Some(&**words),
                    _ => None,
                });
                *id = Some(anchor_of(&words.collect::<String>()).into());
            }
            _ => {}
        }
    }
    let mut text = format!(
        "<!doctype html><meta charset=utf-8><title>Crossnull</title><style>{STYLE}</style>\n<a href=index.html#manual>Contents</a>\n"
    );
    html::push_html(&mut text, events.into_iter());
    text
}

/// Replaces the folder `manual` in `parent`.
pub fn write(parent: &Path) -> Result<()> {
    let folder = parent.join("manual");
    remove(&folder)?;
    fs::create_dir_all(&folder)?;
    let docs = fs::read_dir("docs")?.map(|entry| Ok(format!("docs/{}", entry?.file_name().display())));
    for source in docs.chain(OTHER_PAGES.map(|(source, _)| Ok(source.into()))).collect::<Result<Vec<_>>>()? {
        let path = folder.join(link_to(&source));
        if source.ends_with(".md") {
            fs::write(path, page(&fs::read_to_string(source)?))?;
        } else {
            copy(Path::new(&source), &path)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_lead_to_pages_and_to_their_headings() {
        let page = page(
            "## All of the system's `sound`\n[a](docs/daw.md#surround) [b](../README.md) ![c](docs/editor.png)",
        );
        for wanted in [
            "id=\"all-of-the-systems-sound\"",
            "\"daw.html#surround\"",
            "\"index.html\"",
            "src=\"editor.png\"",
        ] {
            assert!(page.contains(wanted), "{wanted} in {page}");
        }
    }
}
