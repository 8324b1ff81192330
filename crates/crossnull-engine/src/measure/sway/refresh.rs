//! Brings a swayed head up to date from ten seconds of chirps at each ear.
//!
//! One ear finds the tracker's origin. Both also find how warm the air is, and what has moved in the room. A quarter of
//! the chirps is left out at first, and the result is kept only if it predicts those better than the old head does.

use super::chirps::{self, Chirp};
use super::clocks::Geometry;
use super::observed::Observed;
use super::origin_search::{
    BOTTOM_HZ, CLOCKS, Chosen, EarChirps, FINE_TOP_HZ, FURTHER_TURN, Guess, SHIFT, Search, Seating, WARMING,
    YAW,
};
use super::path::{Progress, mean_powers};
use super::remainder::Unexplained;
use super::{Swaying, move_to_the_ear};
use crate::acoustics::metrics::mean;
use crate::acoustics::sway::arrival::Row;
use crate::acoustics::sway::{GRID, Refresh, Sway, SwayedEar};
use crate::acoustics::{Acoustics, MeasuredHead};
use crate::dsp::power_db;
use crate::geometry::{Motion, Origin, Pose};
use crate::measure::sweep::SEAT_CHIRPS;
use anyhow::{Context, Result, ensure};

/// It is not the sway's room if more of the sound is unexplained than this share, plus a multiple of what the
/// sway missed of its own chirps.
const MOST_UNEXPLAINED: f64 = 0.04;
const MISSES_ALLOWED: f64 = 3.0;
/// What is learned of the room from fewer places than this would hold only there.
const FEWEST_PLACES: usize = 4;
/// Fitting the sway's own errors gains about this much, in nepers of power for each independent number.
const GAIN_BY_CHANCE: f64 = 1.8;
/// A tracker's jitter lasts from one chirp to the next, so learning it passes for a gain of nearly this much.
const LEAST_ROOM_GAIN_DB: f64 = 0.45;
/// Less than this is not worth changing a head for.
const LEAST_GAIN_DB: f64 = 0.15;
/// A smaller change is not worth a word.
const NOTED_K: f64 = 1.5;

const ALL: Chosen = |_| true;
const LEFT_OUT: Chosen = |index| index / 2 % 4 == 2;
const FITTED: Chosen = |index| !LEFT_OUT(index);

/// One microphone's chirps, at either ear.
#[derive(Clone)]
pub struct Chirped {
    chirps: Vec<Chirp>,
    motion: Motion,
    off_ear_m: f64,
}

/// What a refresh found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Refreshed {
    /// What the tracker adds to each axis, beyond what it did for the old head.
    pub shift: Pose,
    /// Since the old head was made or refreshed.
    pub warmer_k: f64,
    /// How much less is missed of the chirps that were left out. None if the old head stays.
    pub gain_db: Option<f64>,
    /// The part of that which comes from learning the room. None if that needed another ear, or more movement.
    pub room_gain_db: Option<f64>,
}

impl Refreshed {
    /// Whole sentences for the listener.
    pub fn words(&self) -> String {
        let mut words = Vec::new();
        if let Some(gain_db) = self.gain_db {
            let distance_mm = 1e3 * self.shift.position_m.norm();
            let turn_deg = self.shift.yaw_deg.abs();
            words.push(format!(
                "The tracker's origin had moved by {distance_mm:.0} mm and {turn_deg:.1}°; that is corrected."
            ));
            if self.warmer_k.abs() > NOTED_K {
                let way = if self.warmer_k > 0.0 { "warmer" } else { "cooler" };
                words.push(format!("The air is about {:.0} °C {way}.", self.warmer_k.abs()));
            }
            if self.room_gain_db.is_some_and(|gain_db| gain_db > 0.0) {
                words.push("Something near you had moved, and that is learned too.".into());
            }
            words.push(format!("The error in predicting your ears fell by {gain_db:.1} dB."));
        } else {
            words.push("Nothing was gained, so your head stays as it was.".into());
        }
        if self.room_gain_db.is_none() {
            words.push("To learn what has moved in the room, sway while both ears are recorded.".into());
        }
        words.join(" ")
    }
}

/// One for each microphone of the recording.
pub fn extract(Swaying { signal, recording, motion, off_ear_m }: Swaying) -> Result<Vec<Chirped>> {
    let chirped = |samples: &Vec<f32>| {
        let mut chirps = chirps::extract(signal, samples, recording.rate_hz)?;
        chirps.truncate(SEAT_CHIRPS);
        Ok(Chirped { chirps, motion: motion.clone(), off_ear_m })
    };
    recording.channels.iter().map(chirped).collect()
}

/// Of the chirps that were left out of the ear's fit, weighted as in a comparison.
fn missed_share(ear: &SwayedEar) -> f64 {
    let middle = ear.frame.stance(&ear.frame.centre);
    let responses = ear.paths.each_ref().map(|path| path.response(&ear.frame, &middle));
    let misses: Vec<_> = ear.paths.iter().flat_map(|path| &path.misses).map(Row::spectrum).collect();
    let [whole, missed] = [&responses[..], &misses].map(|spectra| mean_powers(spectra.iter()));
    let band = GRID.between(BOTTOM_HZ, 0.75 * FINE_TOP_HZ);
    mean(missed[band.clone()].iter().copied()) / mean(whole[band].iter().copied())
}

/// One recording at the ear that it sounds most like.
struct Located<'a> {
    chirps: EarChirps<'a>,
    guess: Guess,
    unexplained: f64,
}

/// What these ears can tell. One alone cannot tell warmer air from a move.
fn free(ears: &[&EarChirps]) -> Vec<usize> {
    let warming = (ears.len() == 2).then_some(WARMING);
    SHIFT.into_iter().chain([YAW, FURTHER_TURN]).chain(clocks(ears)).chain(warming).collect()
}

fn clocks(ears: &[&EarChirps]) -> Vec<usize> {
    ears.iter().flat_map(|heard| &CLOCKS[2 * heard.ear..][..2]).copied().collect()
}

fn locate<'a>(heard: &'a Chirped, sway: &Sway, start: Seating, acoustics: &Acoustics) -> Result<Located<'a>> {
    let lined_up = |ear: usize, seating: Seating| -> Result<EarChirps<'a>> {
        let geometry = Geometry { acoustics, ear };
        let (clocks, mut placed) =
            geometry.line_up(&heard.chirps, &heard.motion.map(|pose| seating.own_pose(pose, sway)))?;
        move_to_the_ear(&mut placed, &geometry, heard.off_ear_m);
        Ok(EarChirps::new(sway, ear, &placed, &clocks, &heard.motion))
    };
    let at_ear = |ear: usize| -> Result<Located<'a>> {
        let roughly = [&lined_up(ear, start)?];
        let mut guess = Search { sway, start, ears: &roughly }.search(&free(&roughly), FITTED);
        // An origin that is far off misleads the clocks, so they are lined up again.
        let chirps = lined_up(ear, start.changed(&guess))?;
        for index in CLOCKS {
            guess[index] = 0.0;
        }
        let search = Search { sway, start, ears: &[&chirps] };
        let (guess, _) = search.refine(guess, &free(search.ears), FINE_TOP_HZ, FITTED);
        let unexplained = search.unexplained(&guess, FINE_TOP_HZ, FITTED, FITTED);
        Ok(Located { chirps, guess, unexplained })
    };
    let [left, right] = [at_ear(0)?, at_ear(1)?];
    Ok(if left.unexplained <= right.unexplained { left } else { right })
}

/// The search's sway, which has no changes, with those that the `chosen` chirps show.
fn with_changes(search: Search, guess: &Guess, chosen: Chosen) -> Sway {
    let mut sway = search.sway.clone();
    for heard in search.ears {
        let compared = search.compare(heard, guess, FINE_TOP_HZ, chosen);
        let SwayedEar { frame, paths, .. } = &mut sway.ears[heard.ear];
        for (speaker, path) in paths.iter_mut().enumerate() {
            let own = compared.iter().filter(|compared| compared.speaker == speaker);
            let chirps: Vec<Observed> = own.map(|compared| compared.chirp.clone()).collect();
            if !chirps.is_empty() {
                let unexplained = Unexplained::new(path, frame, &chirps);
                path.change = Some(unexplained.remainder(&unexplained.ridges()));
            }
        }
    }
    sway
}

/// `heard` is of one ear or both, in any order, with poses that are counted from `origin`. The head that is returned
/// takes the old one's place. It has no more than one refresh, and if nothing was gained it differs only in its origin.
pub fn refresh(
    heard: &[Chirped],
    head: &MeasuredHead,
    origin: Origin,
    acoustics: &Acoustics,
    progress: Progress,
) -> Result<(Refreshed, MeasuredHead)> {
    let old = head.sway.as_deref().context("a refresh needs a head that was measured with a sway")?;
    let last = old.refresh.unwrap_or(Refresh {
        turn_deg: 0.0,
        warmer_k: 0.0,
        earlier_pose: head.pose,
        earlier_origin: head.origin,
    });
    let start = Seating { pose: head.pose, turn_deg: last.turn_deg, warmer_k: last.warmer_k };
    let mut located = Vec::new();
    for (index, one) in heard.iter().enumerate() {
        progress(0.1 + 0.6 * index as f64 / heard.len() as f64)?;
        located.push(locate(one, old, start, acoustics)?);
    }
    progress(0.7)?;
    located.sort_by(|a, b| a.unexplained.total_cmp(&b.unexplained));
    // One ear that was recorded twice is still one ear.
    located.dedup_by_key(|located| located.chirps.ear);
    let ears: Vec<&EarChirps> = located.iter().map(|located| &located.chirps).collect();
    let left_out = |sway: &Sway, guess: &Guess| {
        Search { sway, start, ears: &ears }.unexplained(guess, FINE_TOP_HZ, ALL, LEFT_OUT)
    };
    let (unmoved, _) =
        Search { sway: old, start, ears: &ears }.refine(Guess::zeros(), &clocks(&ears), FINE_TOP_HZ, FITTED);
    let before = left_out(old, &unmoved);

    // Only chirps that can learn the room afresh may drop what the last refresh learned of it.
    let learns_room = ears.len() == 2 && ears.iter().all(|ear| ear.places >= FEWEST_PLACES);
    let unrefreshed = head.without_refresh().filter(|_| learns_room).and_then(|head| head.sway);
    let search = Search { sway: unrefreshed.as_deref().unwrap_or(old), start, ears: &ears };
    let from_each =
        located.iter().map(|located| search.refine(located.guess, &free(&ears), FINE_TOP_HZ, FITTED));
    let (guess, _) = from_each.min_by(|(_, a), (_, b)| a.total_cmp(b)).context("nothing was recorded")?;
    let moved = left_out(search.sway, &guess);
    let changed = learns_room.then(|| left_out(&with_changes(search, &guess, FITTED), &guess));
    let changed = changed.filter(|changed| power_db(moved / changed) > LEAST_ROOM_GAIN_DB);
    let after = changed.unwrap_or(moved);
    ensure!(
        after
            < MOST_UNEXPLAINED
                + MISSES_ALLOWED * mean(ears.iter().map(|heard| missed_share(&old.ears[heard.ear]))),
        "the chirps do not sound as they did in the sway, from anywhere within 10 cm. Sit at your seat with the microphone at an ear; if the loudspeakers or the furniture have moved, sway again"
    );
    progress(0.9)?;

    let room_gain_db = learns_room.then(|| power_db(moved / after));
    if power_db(before / after) < LEAST_GAIN_DB || (before / after).ln() * search.evidence() < GAIN_BY_CHANCE
    {
        let refreshed = Refreshed { shift: Pose::default(), warmer_k: 0.0, gain_db: None, room_gain_db };
        return Ok((refreshed, MeasuredHead { origin, ..head.clone() }));
    }
    let (guess, _) = search.refine(guess, &free(&ears), FINE_TOP_HZ, ALL);
    let Seating { pose, turn_deg, warmer_k } = start.changed(&guess);
    let sway = if changed.is_some() { with_changes(search, &guess, ALL) } else { search.sway.clone() };
    let sway = Sway { refresh: Some(Refresh { turn_deg, warmer_k, ..last }), ..sway };
    let refreshed = Refreshed {
        shift: pose - head.pose,
        warmer_k: warmer_k - last.warmer_k,
        gain_db: Some(power_db(before / after)),
        room_gain_db,
    };
    Ok((refreshed, head.moved(sway, pose, origin)))
}
