//! The one rule for when a moving head gets a new filter: when the last would be too far off.
//!
//! A host's automation and a motion file give the same path but for rounding, and must give the same sound. So no
//! choice here may hang on a rounding error for long. The threshold has a soft edge, and it is lowest at round
//! numbers of periods, where two runs that have chosen differently fall into step again.

use crate::design::sensitivity::Sensitivity;
use crate::dsp::convolver::Precision;
use crate::geometry::Placement;

/// The error that is let pass, for fades of [`USUAL_FADE_S`] that follow one another.
const TOLERANCE_DEG: f64 = 0.2;
const USUAL_FADE_S: f64 = 0.02;
/// The tolerance falls no further at rounder numbers of periods than this.
const ROUNDEST_PERIODS: u64 = 32;
/// An error this share over the tolerance is made good in full, and a lesser one in part.
const SOFT_EDGE: f64 = 0.1;
/// A fade between filters that are further apart than this would dull the treble halfway.
const LONGEST_STEP_DEG: f64 = 2.0;
/// A pose is not worth following more closely than it is known, so the tolerance grows by this many times its jitter
/// for each period of the fade. A larger margin saves redesigns with a tracker, and adds flutter.
const JITTER_MARGIN: f64 = 3.5;
const JITTER_MEMORY_S: f64 = 0.25;
/// More than this is a jump, which says nothing of the poses after it.
const MOST_JITTER_DEG: f64 = 0.5;
/// A head that is still for this many periods is at rest.
const RESTING_PERIODS: u32 = 4;

/// What the filters in use allow.
#[derive(Clone, Copy)]
pub struct Pace {
    /// Whether a fade may last two periods.
    pub fades_slowly: bool,
    /// The fewest periods from one redesign to the next, a power of two.
    pub least_periods: u64,
}

/// A filter to ask for.
pub struct Redesign {
    pub placement: Placement,
    pub precision: Precision,
    pub fade_periods: usize,
}

/// Chooses the placements that are designed for. Owned by the audio thread.
#[derive(Clone, Copy)]
pub struct RedesignRule {
    period_s: f64,
    /// Counted from the start.
    period: u64,
    designed: Placement,
    /// The fade that was last asked for ends this many periods from now.
    periods_fading: usize,
    /// A head this fast gets a filter every period, and others at most every second one.
    is_brisk: bool,
    /// The head at the last two periods, the later first.
    recent: [Placement; 2],
    /// The mean amount by which the head misses the line through those two.
    jitter_deg: f64,
    still_periods: u32,
}

impl RedesignRule {
    /// For a head at rest that has its filter.
    pub fn new(placement: Placement, period_s: f64) -> Self {
        Self {
            period_s,
            period: 0,
            designed: placement,
            periods_fading: 0,
            is_brisk: false,
            recent: [placement; 2],
            jitter_deg: 0.0,
            still_periods: RESTING_PERIODS,
        }
    }

    /// Call once a period. `head` gives the placement this many periods after the next fade can start.
    /// `is_outdated` says that something other than the placement calls for a new filter.
    pub fn next(
        &mut self,
        pace: Pace,
        sensitivity: &Sensitivity,
        is_outdated: bool,
        head: impl Fn(f64) -> Placement,
    ) -> Option<Redesign> {
        let period = self.period;
        self.period += 1;
        self.periods_fading = self.periods_fading.saturating_sub(1);
        let soon = head(1.0);
        self.observe(soon, sensitivity);
        if self.periods_fading > 0 || !period.is_multiple_of(pace.least_periods) {
            return None;
        }
        if self.still_periods >= RESTING_PERIODS {
            return Some(self.choose(soon, Precision::Full, 1));
        }
        // A filter that must last beyond its fade is for the middle of that time.
        let wanted_after = |fade_periods: usize| {
            let fade = fade_periods as f64;
            head(0.5 * (fade + fade.max(pace.least_periods as f64)))
        };
        if is_outdated {
            return Some(self.choose(wanted_after(1), Precision::Compact, 1));
        }
        if period.is_multiple_of(2) {
            self.is_brisk = !pace.fades_slowly
                || (pace.least_periods == 1 && sensitivity.error_deg(&soon, &head(3.0)) > LONGEST_STEP_DEG);
        } else if !self.is_brisk {
            return None;
        }
        let fade_periods = if self.is_brisk { 1 } else { 2 };
        let wanted = wanted_after(fade_periods);
        let excess =
            sensitivity.error_deg(&self.designed, &wanted) / self.tolerance_deg(period, fade_periods) - 1.0;
        let placement =
            if excess < SOFT_EDGE { self.designed.towards(&wanted, excess / SOFT_EDGE) } else { wanted };
        (excess > 0.0).then(|| self.choose(placement, Precision::Compact, fade_periods))
    }

    fn observe(&mut self, head: Placement, sensitivity: &Sensitivity) {
        let [last, before] = self.recent;
        self.recent = [head, last];
        self.still_periods = if head == last { self.still_periods.saturating_add(1) } else { 0 };
        if self.still_periods >= RESTING_PERIODS {
            self.jitter_deg = 0.0;
        } else {
            let miss_deg = sensitivity.error_deg(&before.towards(&last, 2.0), &head).min(MOST_JITTER_DEG);
            self.jitter_deg += (miss_deg - self.jitter_deg) * self.period_s / JITTER_MEMORY_S;
        }
    }

    /// A longer fade hides a larger step. A rounder period comes more seldom, so a redesign there costs less.
    fn tolerance_deg(&self, period: u64, fade_periods: usize) -> f64 {
        let roundness = 1u64 << (period | ROUNDEST_PERIODS).trailing_zeros();
        let [fade, spacing] =
            [fade_periods as f64, roundness as f64].map(|periods| periods * self.period_s / USUAL_FADE_S);
        TOLERANCE_DEG * fade / spacing.sqrt() + JITTER_MARGIN * fade_periods as f64 * self.jitter_deg
    }

    fn choose(&mut self, placement: Placement, precision: Precision, fade_periods: usize) -> Redesign {
        self.designed = placement;
        self.periods_fading = fade_periods;
        Redesign { placement, precision, fade_periods }
    }
}
