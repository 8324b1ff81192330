//! What a WAV file's further chunks say of its channels: a recorder's names for its tracks, and ADM's.

use super::claim::{Claim, Role, ambix, furse_malham};
use super::names;
use roxmltree::{Document, Node};
use std::collections::BTreeMap;

const ADM_ENTRY_BYTES: usize = 40;
/// The loudspeakers that ITU-R BS.2094 defines, from its number 1.
const COMMON_BEDS: &str = "FL FR FC LFE SL SR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR TSL TSR FC FL FR WL WR BL BR BL BR TBL TBR LFE LFE TFL TFR FLC FRC FL FR TBC";
const DOLBY_BED: &str = "FL FR FC LFE SL SR BL BR TSL TSR";
/// The capsules of a tetrahedral microphone, in either spelling.
const CAPSULES: [&str; 8] = ["FLU", "FRD", "BLD", "BRU", "LFU", "RFD", "LBD", "RBU"];

/// The chunks of these names. One that is missing is empty.
#[derive(Default)]
pub struct Chunks {
    pub bext: Vec<u8>,
    pub ixml: Vec<u8>,
    pub chna: Vec<u8>,
    pub axml: Vec<u8>,
}

fn text(chunk: &[u8]) -> String {
    String::from_utf8_lossy(chunk).replace('\0', "\n")
}

fn text_within<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.descendants().find(|inner| inner.tag_name().name() == name)?.text().map(str::trim)
}

impl Chunks {
    /// In the order of the channels. A recorder counts its inputs, and leaves out those that were off.
    fn track_names(&self) -> Vec<String> {
        let (ixml, bext) = (text(&self.ixml), text(&self.bext));
        let mut named = BTreeMap::<u32, &str>::new();
        let document = Document::parse(ixml.trim());
        let tracks =
            document.iter().flat_map(Document::descendants).filter(|node| node.has_tag_name("TRACK"));
        for (track, number) in tracks.zip(1..) {
            let index = text_within(track, "INTERLEAVE_INDEX").and_then(|index| index.parse().ok());
            named.extend(text_within(track, "NAME").map(|name| (index.unwrap_or(number), name)));
        }
        if named.is_empty() {
            // Such as `zTRK1=W`.
            named.extend(bext.lines().filter_map(|line| {
                let (number, name) = line.split_once("TRK")?.1.split_once('=')?;
                Some((number.parse::<u32>().ok()?, name))
            }));
        }
        named.into_values().map(|name| name.trim().to_uppercase()).collect()
    }

    /// None unless the tracks' names say what they hold.
    pub fn named(&self, channels: usize) -> Option<Claim> {
        let names = self.track_names();
        if names.iter().filter(|name| CAPSULES.contains(&name.as_str())).count() >= 4 {
            return Some(Claim::Unplayable(
                "A-format, the bare capsules of an Ambisonic microphone; convert it to AmbiX with its maker's program",
            ));
        }
        let components: String =
            names.iter().filter(|name| ["W", "X", "Y", "Z"].contains(&name.as_str())).cloned().collect();
        // Recorders write each kind in its own order.
        let mut scene = match components.as_str() {
            "WXYZ" => furse_malham(4),
            "WYZX" => ambix(4),
            _ => {
                let roles: Vec<Role> = names.iter().map(|name| names::role(name)).collect::<Option<_>>()?;
                let are_distinct = (1..roles.len()).all(|later| !roles[..later].contains(&roles[later]));
                return (are_distinct && roles.len() == channels)
                    .then_some(Claim::Stated("list of tracks", roles));
            }
        }
        .into_iter();
        let role =
            |name: &String| if name.len() == 1 && components.contains(name) { scene.next() } else { None };
        Some(Claim::Stated(
            "list of tracks",
            names.iter().map(role).map(|role| role.unwrap_or(Role::Unused)).collect(),
        ))
    }

    /// The loudspeaker that the file itself defines for a channel format, by its label.
    fn labelled(document: &Document, format: &str) -> Option<Role> {
        let has_id = |node: &Node| {
            node.attribute("audioChannelFormatID").is_some_and(|id| id.eq_ignore_ascii_case(format))
        };
        let label = text_within(document.descendants().find(has_id)?, "speakerLabel")?;
        names::role(label.rsplit([':', '_']).next()?)
    }

    /// None if it is not an ADM file, or its channels are of no known kind.
    pub fn adm(&self, channels: usize) -> Option<Claim> {
        // Each entry has a channel from 1, and at byte 14 a name such as `AT_00010001_01`: a kind and a number.
        let mut formats = BTreeMap::new();
        for entry in self.chna.get(4..)?.chunks_exact(ADM_ENTRY_BYTES) {
            let channel = usize::from(u16::from_le_bytes([entry[0], entry[1]])).checked_sub(1);
            let format = std::str::from_utf8(&entry[17..25])
                .ok()
                .and_then(|digits| u32::from_str_radix(digits, 16).ok());
            formats.extend(channel.filter(|&channel| channel < channels).zip(format));
        }
        if formats.values().any(|format| format >> 16 == 3) {
            return Some(Claim::Unplayable(
                "an ADM master with objects, whose places change over time; render it to 7.1.4 or Ambisonics first",
            ));
        }
        let axml = text(&self.axml);
        let document = Document::parse(axml.trim()).ok();
        let role = |format: u32| match (format >> 16, format as usize & 0xffff) {
            (1, number @ 1..0x1000) => names::role(COMMON_BEDS.split(' ').nth(number - 1)?),
            (1, _) => Self::labelled(document.as_ref()?, &format!("AC_{format:08x}")),
            (4, number @ 1..=121) => Some(Role::Component(number - 1, 1.0)),
            // N3D is louder by the root of twice the order plus one.
            (4, number @ 0x101..=0x179) => Some(Role::Component(
                number - 0x101,
                ((2 * (number - 0x101).isqrt() + 1) as f32).sqrt().recip(),
            )),
            (4, number @ 0x201..=0x210) => furse_malham(16).get(number - 0x201).copied(),
            _ => None,
        };
        let roles = (0..channels)
            .map(|channel| formats.get(&channel).map_or(Some(Role::Unused), |&format| role(format)));
        let is_bed = formats.len() == channels && formats.values().all(|format| format >> 16 == 1);
        match roles.collect::<Option<Vec<_>>>() {
            Some(roles) => Some(Claim::Stated("ADM", roles)),
            None if is_bed && [6, 8, 10].contains(&channels) => Some(Claim::Guessed(
                "its ADM does not say where its loudspeakers are, so they are played in the order of a Dolby bed",
                names::roles(DOLBY_BED)?[..channels].into(),
            )),
            None => Some(Claim::Unplayable(
                "an ADM file whose channels are neither known loudspeakers nor Ambisonics",
            )),
        }
    }
}
