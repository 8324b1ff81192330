//! The names that people, recorders and standards give to channels and layouts.

use super::claim::{Role, ambix, furse_malham};
use crate::text::excerpt;
use anyhow::{Context, Result, ensure};

/// Each place's own name, and then its others: those of recorders, of Dolby's beds, and of ITU-R BS.2051.
const PLACES: [&str; 22] = [
    "FL L Left M+030 M+045 B+045",
    "FR R Right M-030 M-045 B-045",
    "FC C Centre Center M+000 B+000",
    "LFE LF LFE1 LFE2 LFEL LFER Sub",
    "BL Lrs Lsr Rls Lb M+135",
    "BR Rrs Rsr Rb M-135",
    "FLC Lc M+022 M+SC",
    "FRC Rc M-022 M-SC",
    "BC Cs M+180",
    "SL Ls Lss M+090 M+110",
    "SR Rs Rss M-090 M-110",
    "WL Lw M+060",
    "WR Rw M-060",
    "TC T+000",
    "TFL Ltf U+030 U+045",
    "TFC U+000",
    "TFR Rtf U-030 U-045",
    "TSL Lts Ltm U+090",
    "TSR Rts Rtm U-090",
    "TBL Ltr Ltb U+110 U+135",
    "TBC U+180 UH+180",
    "TBR Rtr Rtb U-110 U-135",
];

/// The layouts that have a word. The first for each number of channels is the likeliest.
const PRESETS: [(&str, &str); 11] = [
    ("3.0", "FL FR FC"),
    ("quad", "FL FR BL BR"),
    ("5.0", "FL FR FC BL BR"),
    ("5.1", "FL FR FC LFE BL BR"),
    ("5.1-film", "FL FC FR BL BR LFE"),
    ("6.1", "FL FR FC LFE BC SL SR"),
    ("7.1", "FL FR FC LFE BL BR SL SR"),
    ("7.1-film", "FL FC FR SL SR BL BR LFE"),
    ("5.1.2", "FL FR FC LFE SL SR TFL TFR"),
    ("7.1.2", "FL FR FC LFE BL BR SL SR TSL TSR"),
    ("7.1.4", "FL FR FC LFE BL BR SL SR TFL TFR TBL TBR"),
];

/// A dash is a channel that is not played.
pub fn role(name: &str) -> Option<Role> {
    let is_its = |names: &&str| names.split(' ').any(|known| known.eq_ignore_ascii_case(name.trim()));
    let place = PLACES.into_iter().find(is_its).and_then(|names| names.split(' ').next());
    place.map(Role::Place).or((name == "-").then_some(Role::Unused))
}

/// For a list with spaces between its names. None if any is unknown.
pub fn roles(names: &str) -> Option<Vec<Role>> {
    names.split(' ').map(role).collect()
}

/// The words for the layouts that have so many channels.
pub fn presets_for(channels: usize) -> Vec<&'static str> {
    let placed =
        PRESETS.iter().filter(|(_, names)| names.split(' ').count() == channels).map(|&(word, _)| word);
    let is_ambix = channels > 3 && !ambix(channels).contains(&Role::Unused);
    placed
        .chain(is_ambix.then_some("ambix"))
        .chain([4, 9, 16].contains(&channels).then_some("fuma"))
        .collect()
}

/// From the user's word for a layout, or from a name for each channel.
pub fn chosen(words: &str, channels: usize) -> Result<Vec<Role>> {
    let words = words.trim().to_lowercase();
    let roles = match words.as_str() {
        "ambix" | "fuma" if channels < 3 => Vec::new(),
        "ambix" => ambix(channels),
        "fuma" => furse_malham(channels),
        _ => {
            let names =
                PRESETS.iter().find(|(word, _)| *word == words).map_or(words.as_str(), |(_, names)| names);
            let known = |name: &str| {
                role(name).with_context(|| {
                    let presets = PRESETS.map(|(word, _)| word).join(", ");
                    format!(
                        "`{}` is neither a layout ({presets}, ambix or fuma) nor a place such as FL",
                        excerpt(name)
                    )
                })
            };
            names.split([' ', ',']).filter(|name| !name.is_empty()).map(known).collect::<Result<_>>()?
        }
    };
    ensure!(
        roles.len() == channels,
        "it has {channels} channels, which the layout `{}` does not fit",
        excerpt(&words)
    );
    Ok(roles)
}
