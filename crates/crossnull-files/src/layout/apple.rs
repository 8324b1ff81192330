//! Core Audio's channel layout, which CAF, AIFF and QuickTime files hold.

use super::claim::{Claim, MASK, Role, ambix, furse_malham, of_mask};
use super::names;
use crate::mp4::number;

const BY_LABELS: u64 = 0;
const BY_BITMAP: u64 = 1;
const B_FORMAT: u64 = 107;
/// ffmpeg writes these tags, but leaves the channels in WAV order.
const MISUSED: [u64; 3] = [125, 126, 128];
const ACN_SN3D: u64 = 190;
const LABEL_BYTES: usize = 20;
const FIRST_ACN_LABEL: u64 = 2 << 16;

/// The order of the channels for each of Apple's tags that loudspeakers can play.
#[rustfmt::skip]
const TAGS: [(u64, &str); 62] = [
    (108, "L R BL BR"), (109, "L R BL BR C"), (110, "L R BL BR C Cs"), (111, "L R BL BR C Cs Ls Rs"),
    (112, "L R BL BR TFL TFR TBL TBR"), (113, "L R C"), (114, "C L R"), (115, "L R C Cs"), (116, "C L R Cs"),
    (117, "L R C Ls Rs"), (118, "L R Ls Rs C"), (119, "L C R Ls Rs"), (120, "C L R Ls Rs"),
    (121, "L R C LFE Ls Rs"), (122, "L R Ls Rs C LFE"), (123, "L C R Ls Rs LFE"), (124, "C L R Ls Rs LFE"),
    (125, "L R C LFE Ls Rs Cs"), (126, "L R C LFE Ls Rs Lc Rc"), (127, "C Lc Rc L R Ls Rs LFE"),
    (128, "L R C LFE Ls Rs BL BR"), (129, "L R Ls Rs C LFE Lc Rc"), (130, "L R C LFE Ls Rs - -"),
    (131, "L R Cs"), (132, "L R Ls Rs"), (133, "L R LFE"), (134, "L R LFE Cs"), (135, "L R LFE Ls Rs"),
    (136, "L R C LFE"), (137, "L R C LFE Cs"), (138, "L R Ls Rs LFE"), (139, "L R Ls Rs C Cs"),
    (140, "L R Ls Rs C BL BR"), (141, "C L R Ls Rs Cs"), (142, "C L R Ls Rs Cs LFE"), (143, "C L R Ls Rs BL BR"),
    (144, "C L R Ls Rs BL BR Cs"), (148, "L R Ls Rs C Lc Rc"), (150, "L C R"), (151, "L C R Cs"), (152, "L C R LFE"),
    (153, "L R Cs LFE"), (154, "L C R Cs LFE"), (155, "L C R Ls Rs Cs"), (156, "L C R Ls Rs BL BR"),
    (157, "L C R Ls Rs LFE Cs"), (160, "L C R Ls Rs LFE BL BR"), (161, "L C R Ls Rs LFE Lc Rc"),
    (164, "L C R Ls Rs LFE TFL TFR"), (182, "C L R Ls Rs LFE Cs"), (183, "C L R Ls Rs BL BR LFE"),
    (184, "C L R Ls Rs LFE TFL TFR"), (185, "L R BL BR"), (186, "L R C BL BR"), (187, "L R C LFE BL BR"),
    (188, "L R C LFE Cs Ls Rs"), (189, "L R C LFE BL BR Ls Rs"), (192, "L R C LFE Ls Rs BL BR TFL TFR TBL TBR"),
    (193, "L R C LFE Ls Rs BL BR Lw Rw TFL TFR TSL TSR TBL TBR"), (194, "L R C LFE Ls Rs TSL TSR"),
    (195, "L R C LFE Ls Rs TFL TFR TBL TBR"), (196, "L R C LFE Ls Rs BL BR TSL TSR"),
];

/// The first labels are a WAV mask's places. With `has_rears`, its back pair is at the sides.
fn of_label(label: u64, has_rears: bool) -> Option<Role> {
    match label {
        5 | 6 if has_rears => names::role(["SL", "SR"][label as usize - 5]),
        1..=18 => of_mask(1 << (label - 1), 1)?.pop(),
        33..=39 => names::role(["BL", "BR", "WL", "WR", "LFE", "-", "-"][label as usize - 33]),
        49 | 51 | 52 | 54 => names::role(["TSL", "", "TSR", "TBL", "", "TBR"][label as usize - 49]),
        200..=203 => Some(furse_malham(4)[label as usize - 200]),
        FIRST_ACN_LABEL..0x2_0400 => Some(Role::Component((label - FIRST_ACN_LABEL) as usize, 1.0)),
        0 => Some(Role::Unused),
        _ => None,
    }
}

/// None if it names no places. `by_ffmpeg` says whether that wrote the file.
pub fn claim(layout: &[u8], channels: usize, by_ffmpeg: bool) -> Option<Claim> {
    let roles = match number(layout, 0, 2)? {
        BY_LABELS => {
            let descriptions = layout.get(12..)?.chunks_exact(LABEL_BYTES).take(channels);
            let labels: Vec<u64> = descriptions.filter_map(|description| number(description, 0, 4)).collect();
            labels.iter().map(|&label| of_label(label, labels.contains(&33))).collect::<Option<_>>()?
        }
        BY_BITMAP => of_mask(number(layout, 4, 4)?, channels)?,
        B_FORMAT => furse_malham(channels),
        ACN_SN3D => ambix(channels),
        tag => {
            let mut roles = names::roles(TAGS.iter().find(|(known, _)| *known == tag)?.1)?;
            if by_ffmpeg && MISUSED.contains(&tag) {
                roles.sort_by_key(|role| MASK.iter().position(|place| *role == Role::Place(place)));
            }
            roles
        }
    };
    Some(Claim::Stated("layout", roles))
}
