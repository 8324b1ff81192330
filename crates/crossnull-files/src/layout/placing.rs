//! From what is known of a file's channels to the engine's inputs, with a note of whatever may surprise.

use super::claim::{Claim, MASK, Role, ambix};
use super::names;
use anyhow::{Result, bail, ensure};
use crossnull_engine::setup::{Choice, Content};
use std::f32::consts::FRAC_1_SQRT_2 as HALF_POWER;

const SURROUND: [Content; 3] = [Content::Surround51, Content::Surround71, Content::Surround714];
/// The SN3D gains of a source at the left, by ACN number, and whether each changes its sign at the right.
const AT_THE_LEFT: [(usize, f32, bool); 6] = [
    (0, 1.0, false),
    (1, 1.0, true),
    (6, -0.5, false),
    (8, -0.866_025, false),
    (9, -0.790_569, true),
    (11, -0.612_372, true),
];
const OVERRULE: &str = "If that is wrong, choose its layout in the player, or with --layout";

/// The inputs that one of a file's channels goes to, each with a gain.
pub type Spread = Vec<(usize, f32)>;

/// The refusal of a file that can be read, and that another layout may let play.
#[derive(Debug, thiserror::Error)]
#[error("{reason:#}")]
pub struct Unplaced {
    pub channels: usize,
    pub reason: anyhow::Error,
}

/// How a file is to be played.
pub struct Placing {
    pub content: Content,
    /// None if the channels are the inputs as they are.
    pub routes: Option<Vec<Spread>>,
    pub notes: Vec<String>,
}

/// A place with no virtual loudspeaker is shared among the nearest.
fn spread_of_place(place: &str, content: Content) -> Spread {
    let sides = if content == Content::Surround51 { 4 } else { 6 };
    let (top_front, top_back) = if content == Content::Surround714 { (8, 10) } else { (0, 4) };
    let inputs = match place {
        "FLC" => vec![0, 2],
        "FRC" => vec![1, 2],
        "BC" => vec![4, 5],
        "SL" => vec![sides],
        "SR" => vec![sides + 1],
        "WL" => vec![0, sides],
        "WR" => vec![1, sides + 1],
        "TC" => vec![top_front, top_front + 1, top_back, top_back + 1],
        "TFL" => vec![top_front],
        "TFC" => vec![top_front, top_front + 1],
        "TFR" => vec![top_front + 1],
        "TSL" => vec![top_front, top_back],
        "TSR" => vec![top_front + 1, top_back + 1],
        "TBL" => vec![top_back],
        "TBC" => vec![top_back, top_back + 1],
        "TBR" => vec![top_back + 1],
        _ => MASK.iter().position(|known| *known == place).into_iter().collect(),
    };
    let gain = HALF_POWER.powi(inputs.len().max(1).ilog2().cast_signed());
    inputs.into_iter().map(|input| (input, gain)).collect()
}

fn spread(role: Role, content: Content) -> Spread {
    let mut spread = match role {
        Role::Place(place) => spread_of_place(place, content),
        Role::Component(number, gain) => vec![(number, gain)],
        Role::Beside(side) => {
            AT_THE_LEFT.map(|(number, gain, is_odd)| (number, if is_odd { side * gain } else { gain })).into()
        }
        Role::Unused => Vec::new(),
    };
    spread.retain(|&(input, _)| input < content.channels());
    spread
}

/// The content with the fewest channels that has a loudspeaker near every place, or else the scene's order.
fn content_for(roles: &[Role]) -> Content {
    let has = |place| roles.contains(&Role::Place(place));
    let components = roles.iter().filter(|role| matches!(role, Role::Component(..))).count();
    if components > 0 {
        Content::Ambisonic.within(components.max(4))
    } else if roles.iter().any(|role| matches!(role, Role::Place(place) if place.starts_with('T'))) {
        Content::Surround714
    } else if has("BC") || (has("BL") && has("SL")) {
        Content::Surround71
    } else {
        Content::Surround51
    }
}

/// For a file that says nothing of its channels, and whose number does not fit the setup's content.
fn guess(channels: usize, is_wav: bool) -> Result<(Vec<Role>, String)> {
    let lack = if is_wav { "no channel mask" } else { "no layout" };
    let note = |layout: &str| {
        format!("it has {channels} channels and {lack}, so it is played as {layout}. {OVERRULE}")
    };
    if channels.isqrt().pow(2) == channels {
        return Ok((ambix(channels), note("AmbiX")));
    }
    let surround =
        SURROUND.iter().find(|content| content.channels() == channels).map(|content| content.key());
    let likeliest = names::presets_for(channels).into_iter().find(|&word| word != "ambix");
    match (surround, likeliest) {
        (_, Some(word)) if !is_wav => Ok((names::chosen(word, channels)?, note(word))),
        (Some(key), _) => bail!(
            "it has {channels} channels and {lack} to place them; if it is {key} in WAV order, set `content = \"{key}\"` under [input], or choose that Content"
        ),
        (None, _) => bail!(
            "it has {channels} channels and {lack} to place them; name their places with --layout, or save it again with its layout, which ffmpeg's -channel_layout sets"
        ),
    }
}

impl Placing {
    fn direct(content: Content) -> Self {
        Self { content, routes: None, notes: Vec::new() }
    }

    fn of_roles(roles: &[Role], wanted: Content, is_fixed: bool) -> Self {
        let needed = content_for(roles);
        let fits = roles.len() == wanted.channels() && needed != Content::Surround714;
        let is_wanted = SURROUND.contains(&wanted) && SURROUND.contains(&needed) && (fits || is_fixed);
        let content = if is_wanted { wanted } else { needed };
        let routes: Vec<Spread> = roles.iter().map(|&role| spread(role, content)).collect();
        let is_direct = routes.len() == content.channels()
            && routes.iter().enumerate().all(|(channel, route)| route[..] == [(channel, 1.0)]);

        let mut notes = Vec::new();
        let unused: Vec<String> = (1..)
            .zip(&routes)
            .filter(|(_, route)| route.is_empty())
            .map(|(number, _)| format!("{number}"))
            .collect();
        if content.ambisonic_order().is_some() && !unused.is_empty() {
            notes.push(format!(
                "it is Ambisonics, of which {} of its {} channels are played",
                routes.len() - unused.len(),
                routes.len()
            ));
        } else if !unused.is_empty() {
            notes.push(format!(
                "these of its channels have no place, and are not played: {}",
                unused.join(", ")
            ));
        }
        if roles.contains(&Role::Beside(1.0)) {
            notes.push("its last two channels are stereo, which is placed to your left and right".into());
        }
        Self { content, routes: (!is_direct).then_some(routes), notes }
    }

    /// `wanted` is the setup's content, which `is_fixed` if a target response was made for it.
    pub fn new(claim: &Claim, channels: usize, wanted: Content, is_fixed: bool) -> Result<Self> {
        let of_roles = |roles: &[Role]| Self::of_roles(roles, wanted, is_fixed);
        let noted = |mut placing: Self, note: String| {
            placing.notes.insert(0, note);
            placing
        };
        let is_set_to_ambisonics = wanted.ambisonic_order().is_some() && channels.isqrt().pow(2) == channels;
        let has_places = claim.roles().unwrap_or_default().iter().any(|role| matches!(role, Role::Place(_)));
        ensure!(
            !(has_places && claim.is_ambisonic()),
            "it holds both Ambisonics and loudspeakers' feeds; say which to play with --layout"
        );
        Ok(match claim {
            Claim::Chosen(roles) => of_roles(roles),
            _ if channels <= 2 => {
                ensure!(
                    wanted.channels() == 2,
                    "it has {channels} channels, but {} content has {}; set `content` under [input] in the setup",
                    wanted.key(),
                    wanted.channels()
                );
                Self {
                    routes: (channels == 1).then(|| vec![vec![(0, 1.0), (1, 1.0)]]),
                    ..Self::direct(wanted)
                }
            }
            Claim::Unplayable(what) => bail!("it is {what}"),
            // Some formats give every file of four channels a mask.
            _ if is_set_to_ambisonics && !claim.is_ambisonic() => of_roles(&ambix(channels)),
            Claim::Stated(part, roles) => {
                let placing = of_roles(roles);
                let place = |role: &Role| if let Role::Place(place) = role { *place } else { "-" };
                if placing.routes.is_none() || claim.is_ambisonic() {
                    placing
                } else {
                    let places = roles.iter().map(place).collect::<Vec<_>>().join(" ");
                    let usual = placing.content.key();
                    noted(
                        placing,
                        format!(
                            "its {part} says {places}, which is not the usual {usual}; the channels are placed as it says"
                        ),
                    )
                }
            }
            Claim::Implied(roles) => of_roles(roles),
            Claim::Guessed(reason, roles) => noted(of_roles(roles), format!("{reason}. {OVERRULE}")),
            Claim::NoMask | Claim::Nothing if channels == wanted.channels() => Self::direct(wanted),
            Claim::NoMask | Claim::Nothing => {
                let (roles, note) = guess(channels, *claim == Claim::NoMask)?;
                noted(of_roles(&roles), note)
            }
        })
    }
}
