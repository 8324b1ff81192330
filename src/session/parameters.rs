//! The host's parameters. Their IDs and ranges are stored in people's projects and never change.

use super::hosts::{self, HostDelay};
use super::quantity;
use crossnull_engine::geometry::{Placement, wrap_deg};
use crossnull_engine::limits::{self, MOST_SPEAKERS, NO_WALL_M, Range};
use crossnull_engine::setup::{
    Adaptation, Choice, Compensation, Content, Controls, DesignSettings, HeadModel, HinfDesign, Latency,
    Layout, Method, PoseTiming, Setup, Tone, Voicing,
};
use nice_plug::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The count of edits starts again after this.
pub const MOST_EDITS: i32 = 999;

/// A [`Choice`] as the framework lists it.
#[derive(Clone, Copy, PartialEq)]
pub struct Listed<C>(pub C);

impl<C: Choice> Enum for Listed<C> {
    fn variants() -> &'static [&'static str] {
        C::LABELS
    }

    fn ids() -> Option<&'static [&'static str]> {
        Some(C::KEYS)
    }

    fn to_index(self) -> usize {
        self.0.index()
    }

    fn from_index(index: usize) -> Self {
        Self(C::ALL.get(index).copied().unwrap_or_default())
    }
}

/// A parameter whose value is a [`Choice`].
pub type ChoiceParam<C> = EnumParam<Listed<C>>;

/// Reads a [`ChoiceParam`].
pub trait Chosen<C> {
    fn chosen(&self) -> C;
}

impl<C: Choice> Chosen<C> for ChoiceParam<C> {
    fn chosen(&self) -> C {
        self.value().0
    }
}

/// The released list of contents. Hosts store automation as a share of a list's length, so it cannot grow.
#[derive(Clone, Copy, Enum, PartialEq)]
pub enum BasicContent {
    #[id = "binaural"]
    Binaural,
    #[id = "stereo"]
    Stereo,
    #[id = "5.1"]
    #[name = "5.1"]
    Surround51,
    #[id = "7.1"]
    #[name = "7.1"]
    Surround71,
}

/// The rest of [`Content`], in its order. Unless it is off, it takes the basic one's place.
#[derive(Clone, Copy, Enum, PartialEq)]
pub enum SpatialContent {
    #[id = "off"]
    Off,
    #[id = "7.1.4"]
    #[name = "7.1.4"]
    Surround714,
    #[id = "ambisonic"]
    Ambisonics,
    #[id = "ambisonic-2"]
    #[name = "Ambisonics, 2nd order"]
    Ambisonic2,
    #[id = "ambisonic-1"]
    #[name = "Ambisonics, 1st order"]
    Ambisonic1,
}

const LAST_BASIC: usize = Content::Surround71 as usize;

/// The values of the two parameters that together say the content.
pub fn content_values(content: Content) -> (BasicContent, SpatialContent) {
    let index = content.index();
    (
        BasicContent::from_index(index.min(LAST_BASIC)),
        SpatialContent::from_index(index.saturating_sub(LAST_BASIC)),
    )
}

/// What the plugin does in a bounce that the host announces. Its IDs are stored in projects.
#[derive(Clone, Copy, Debug, Enum, PartialEq)]
pub enum InBounces {
    #[id = "process"]
    Process,
    #[id = "bypass"]
    Bypass,
}

/// Says that the plugin has ended what a switch started, since only the host can move the switch itself.
/// It is cleared whenever the switch moves.
#[derive(Clone, Default)]
pub struct Ended(Arc<AtomicBool>);

impl Ended {
    fn switch(&self, name: &str) -> BoolParam {
        let ended = self.clone();
        BoolParam::new(name, false).with_callback(Arc::new(move |_| ended.0.store(false, Ordering::Relaxed)))
    }

    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// The parameters that the host sees. Any thread may read them.
#[derive(Params)]
pub struct Parameters {
    #[id = "head_x"]
    pub head_x: FloatParam,
    #[id = "head_y"]
    pub head_y: FloatParam,
    #[id = "head_z"]
    pub head_z: FloatParam,
    #[id = "yaw"]
    pub yaw: FloatParam,
    #[id = "pitch"]
    pub pitch: FloatParam,
    #[id = "roll"]
    pub roll: FloatParam,
    #[id = "left_wall"]
    pub left_wall: FloatParam,
    #[id = "right_wall"]
    pub right_wall: FloatParam,
    #[id = "head_model"]
    pub head_model: ChoiceParam<HeadModel>,
    #[id = "pose_timing"]
    pub pose_timing: ChoiceParam<PoseTiming>,
    #[id = "wall_compensation"]
    pub compensation: ChoiceParam<Compensation>,
    #[id = "speaker_span"]
    pub span: FloatParam,
    #[id = "speaker_distance"]
    pub distance: FloatParam,
    #[id = "head_radius"]
    pub head_radius: FloatParam,
    #[id = "method"]
    pub method: ChoiceParam<Method>,
    #[id = "max_boost"]
    pub max_boost: FloatParam,
    #[id = "amount"]
    pub amount: FloatParam,
    #[id = "output_gain"]
    pub gain: FloatParam,
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "tone"]
    pub tone: ChoiceParam<Tone>,
    #[id = "limiter"]
    pub limiter: BoolParam,
    #[id = "latency"]
    pub latency: ChoiceParam<Latency>,
    #[id = "robustness"]
    pub robustness: FloatParam,
    #[id = "speaker_layout"]
    pub layout: ChoiceParam<Layout>,
    #[id = "speaker_count"]
    pub count: IntParam,
    #[id = "speaker_spacing"]
    pub spacing: FloatParam,
    #[id = "content"]
    pub basic_content: EnumParam<BasicContent>,
    #[id = "stage_width"]
    pub stage_width: FloatParam,
    #[id = "hinf_design"]
    pub hinf_design: ChoiceParam<HinfDesign>,
    #[id = "adaptation"]
    pub adaptation: ChoiceParam<Adaptation>,
    #[id = "measure"]
    pub measure: BoolParam,
    #[id = "balance"]
    pub balance: FloatParam,
    #[id = "host_delay"]
    pub host_delay: EnumParam<HostDelay>,
    /// Moved by every edit that is not a parameter, which is how a host learns that it has something to save.
    #[id = "edit_count"]
    pub edit_count: IntParam,
    /// Acts as it is switched on.
    #[id = "recentre"]
    pub recentre: BoolParam,
    #[id = "voicing"]
    pub voicing: ChoiceParam<Voicing>,
    #[id = "spatial_content"]
    pub spatial_content: EnumParam<SpatialContent>,
    #[id = "in_bounces"]
    pub in_bounces: EnumParam<InBounces>,
    /// On is B, plain stereo.
    #[id = "a_b"]
    pub compare: BoolParam,
    #[id = "width"]
    pub width: FloatParam,
    pub compare_ended: Ended,
    pub measure_ended: Ended,
}

/// What is typed in a host. A value out of range is refused, since the range's end would be a wrong result.
fn typed(text: &str, range: &Range, unit: &str) -> Option<f32> {
    let value = quantity::read(text, unit)? as f32;
    (*range.start() as f32..=*range.end() as f32).contains(&value).then_some(value)
}

fn number(name: &str, default: f64, range: Range, unit: &'static str, decimals: usize) -> FloatParam {
    FloatParam::new(
        name,
        default.clamp(*range.start(), *range.end()) as f32,
        FloatRange::Linear { min: *range.start() as f32, max: *range.end() as f32 },
    )
    .with_unit(unit)
    .with_value_to_string(formatters::v2s_f32_rounded(decimals))
    .with_string_to_value(Arc::new(move |text| typed(text, &range, unit)))
}

/// The end of its range means that there is no wall, and is shown as "none".
fn wall(name: &str, distance_m: Option<f64>) -> FloatParam {
    let none = NO_WALL_M as f32;
    let param = number(name, distance_m.unwrap_or(NO_WALL_M), limits::WALL_M, " m", 2).with_string_to_value(
        Arc::new(move |text| match text.trim().to_lowercase().as_str() {
            "none" | "off" => Some(none),
            text => typed(text, &limits::WALL_M, " m"),
        }),
    );
    // A script's host, such as pedalboard, takes a number only for a parameter whose every value shows as one.
    if hosts::is_python() {
        return param;
    }
    // The host would put the unit after "none" too.
    param.with_unit("").with_value_to_string(Arc::new(move |distance_m| {
        if distance_m < none { format!("{distance_m:.2} m") } else { "none".into() }
    }))
}

fn a_or_b(switch: BoolParam) -> BoolParam {
    switch.with_value_to_string(Arc::new(|is_b| if is_b { "B" } else { "A" }.into())).with_string_to_value(
        Arc::new(|text| match text.trim().to_lowercase().as_str() {
            "a" | "off" | "0" => Some(false),
            "b" | "on" | "1" => Some(true),
            _ => None,
        }),
    )
}

/// Rounding to `f32` can carry a value just past the end of its range.
fn read(param: &FloatParam, range: Range) -> f64 {
    f64::from(param.value()).clamp(*range.start(), *range.end())
}

impl Parameters {
    pub fn new(setup: &Setup) -> Self {
        let Setup { speakers, head, filter, input, output, .. } = setup;
        let (basic_content, spatial_content) = content_values(input.content);
        let (compare_ended, measure_ended) = (Ended::default(), Ended::default());
        Self {
            head_x: number("Head X", head.x_m, limits::HEAD_OFFSET_M, " m", 3),
            head_y: number("Head Y", head.y_m, limits::HEAD_OFFSET_M, " m", 3),
            head_z: number("Head Z", head.z_m, limits::HEAD_OFFSET_M, " m", 3),
            yaw: number("Yaw", wrap_deg(head.yaw_deg), limits::YAW_DEG, "°", 1),
            pitch: number("Pitch", head.pitch_deg, limits::TILT_DEG, "°", 1),
            roll: number("Roll", head.roll_deg, limits::TILT_DEG, "°", 1),
            left_wall: wall("Left Wall", setup.walls.left_m),
            right_wall: wall("Right Wall", setup.walls.right_m),
            head_model: EnumParam::new("Head Model", Listed(head.model)),
            pose_timing: EnumParam::new("Pose Timing", Listed(PoseTiming::Timeline)),
            compensation: EnumParam::new("Wall Compensation", Listed(setup.walls.compensation)),
            span: number("Speaker Span", speakers.span_deg, limits::SPAN_DEG, "°", 1),
            distance: number("Speaker Distance", speakers.distance_m, limits::DISTANCE_M, " m", 2),
            head_radius: number("Head Radius", head.radius_m, limits::HEAD_RADIUS_M, " m", 4),
            method: EnumParam::new("Method", Listed(filter.method)),
            max_boost: number("Max Boost", filter.max_boost_db, limits::BOOST_DB, " dB", 1),
            amount: number("Amount", filter.amount, limits::SHARE, "", 2),
            gain: number("Output Gain", output.gain_db, limits::GAIN_DB, " dB", 1),
            bypass: BoolParam::new("Bypass", false).make_bypass(),
            tone: EnumParam::new("Tone", Listed(filter.tone)),
            voicing: EnumParam::new("Voicing", Listed(filter.voicing)),
            limiter: BoolParam::new("Limiter", output.limiter),
            latency: EnumParam::new("Latency", Listed(filter.latency)).non_automatable(),
            robustness: number("Robustness", filter.robustness, limits::SHARE, "", 2),
            layout: EnumParam::new("Speaker Layout", Listed(speakers.layout)),
            count: IntParam::new(
                "Speaker Count",
                speakers.count as i32,
                IntRange::Linear { min: 2, max: MOST_SPEAKERS as i32 },
            ),
            spacing: number("Speaker Spacing", speakers.spacing_m, limits::SPACING_M, " m", 4),
            hinf_design: EnumParam::new("H-infinity Design", Listed(setup.hinf.design)),
            adaptation: EnumParam::new("Adaptation", Listed(setup.adapt.mode)),
            measure: measure_ended.switch("Measure").non_automatable(),
            balance: number("Balance", speakers.balance_db, limits::BALANCE_DB, " dB", 1),
            host_delay: EnumParam::new("Host Delays Automation", HostDelay::Detect).non_automatable(),
            edit_count: IntParam::new("Edit Count", 0, IntRange::Linear { min: 0, max: MOST_EDITS })
                .non_automatable(),
            recentre: BoolParam::new("Recentre", false),
            basic_content: EnumParam::new("Content", basic_content),
            spatial_content: EnumParam::new("Spatial Content", spatial_content),
            stage_width: number("Stage Width", input.stage_width_deg, limits::STAGE_WIDTH_DEG, "°", 0),
            in_bounces: EnumParam::new("In Bounces", InBounces::Process).non_automatable(),
            width: number("Width", filter.width_db, limits::WIDTH_DB, " dB", 1),
            compare: a_or_b(compare_ended.switch("A/B")),
            compare_ended,
            measure_ended,
        }
    }

    /// In the order of [`Placement::AXES`].
    pub fn axes(&self) -> [&FloatParam; 8] {
        [
            &self.head_x,
            &self.head_y,
            &self.head_z,
            &self.yaw,
            &self.pitch,
            &self.roll,
            &self.left_wall,
            &self.right_wall,
        ]
    }

    /// Each that differs from `setup`, with the normalised value that it needs. Those that a setup lacks are left out.
    pub fn changes_for(&self, setup: &Setup) -> Vec<(ParamPtr, f32)> {
        let wanted = Self::new(setup);
        let kept = [
            self.bypass.as_ptr(),
            self.pose_timing.as_ptr(),
            self.host_delay.as_ptr(),
            self.edit_count.as_ptr(),
            self.in_bounces.as_ptr(),
            self.compare.as_ptr(),
        ];
        let change =
            |((_, param, _), (_, value, _)): ((String, ParamPtr, String), (String, ParamPtr, String))| {
                // SAFETY: `wanted` and `self` both outlive this.
                let [now, value] =
                    [param, value].map(|param| unsafe { param.unmodulated_normalized_value() });
                (now != value && !kept.contains(&param)).then_some((param, value))
            };
        self.param_map().into_iter().zip(wanted.param_map()).filter_map(change).collect()
    }

    /// Moves the Measure switch, for a program that has no host to do it.
    pub fn switch_measure(&self, is_on: bool) {
        // SAFETY: the pointer is to a field of `self`, and the value is an atomic.
        let _ = unsafe { self.measure.as_ptr()._internal_set_normalized_value(f32::from(is_on)) };
    }

    pub fn content(&self) -> Content {
        match self.spatial_content.value() {
            SpatialContent::Off => Content::ALL[self.basic_content.value().to_index()],
            spatial => Content::ALL[LAST_BASIC + spatial.to_index()],
        }
    }

    pub fn controls(&self) -> Controls {
        Controls {
            placement: Placement::from(std::array::from_fn(|axis| {
                read(self.axes()[axis], Placement::range(axis))
            })),
            settings: DesignSettings {
                layout: self.layout.chosen(),
                span_deg: read(&self.span, limits::SPAN_DEG),
                distance_m: read(&self.distance, limits::DISTANCE_M),
                count: self.count.value().clamp(2, MOST_SPEAKERS as i32) as usize,
                spacing_m: read(&self.spacing, limits::SPACING_M),
                head_model: self.head_model.chosen(),
                head_radius_m: read(&self.head_radius, limits::HEAD_RADIUS_M),
                compensation: self.compensation.chosen(),
                method: self.method.chosen(),
                max_boost_db: read(&self.max_boost, limits::BOOST_DB),
                hinf_design: self.hinf_design.chosen(),
                balance_db: read(&self.balance, limits::BALANCE_DB),
                tone: self.tone.chosen(),
                voicing: self.voicing.chosen(),
                amount: read(&self.amount, limits::SHARE),
                robustness: read(&self.robustness, limits::SHARE),
                width_db: read(&self.width, limits::WIDTH_DB),
                content: self.content(),
                stage_width_deg: read(&self.stage_width, limits::STAGE_WIDTH_DEG),
            },
            pose_timing: self.pose_timing.chosen(),
            gain_db: read(&self.gain, limits::GAIN_DB),
            limiter: self.limiter.value(),
            bypass: self.bypass.value(),
            comparing: self.compare.value() && !self.compare_ended.get(),
            adaptation: self.adaptation.chosen(),
            measure: self.measure.value() && !self.measure_ended.get(),
        }
    }
}
