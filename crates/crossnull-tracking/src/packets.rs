//! Builds a pose from opentrack's UDP packets and OSC messages, of one sender or two.

use super::dialects::{CAMERA_ADDRESS, Update, angles, both, interpret, mapped, position, quaternion_part};
use crossnull_engine::geometry::{Pose, wrap_deg};
use crossnull_engine::setup::Tracker;
use crossnull_engine::tracking::{FARTHEST_M, OLDEST_S, PARTS, Report};
use rosc::{OscMessage, OscPacket, OscType};

/// Larger than any tracker's packet; the limit also bounds how deeply bundles can nest.
pub const LARGEST_PACKET: usize = 2048;
/// The camera sends a number there that changes whenever its origin does.
const ENROLMENT_ADDRESS: &str = "/crossnull/enrolment";
/// Some bridges send each pose in several dialects that disagree. The first is kept until it has been silent this long.
const LOYALTY_S: f64 = 1.0;

/// A packet that was not understood.
#[derive(Clone, Debug, PartialEq)]
pub enum Unknown {
    Message { address: String, values: usize },
    Bytes(usize),
}

/// Who a part of the pose is taken from.
#[derive(Default)]
struct Sender {
    /// The start of its addresses.
    dialect: String,
    gives_both: bool,
    until_s: f64,
}

/// Owned by a listener, and used on the network thread.
#[derive(Default)]
pub struct Decoder {
    /// Its profile and mappings are used.
    pub settings: Tracker,
    /// The last one.
    pub unknown: Option<Unknown>,
    pose: Pose,
    ages_s: [Option<f64>; 2],
    senders: [Sender; 2],
    /// The parts of one that have come so far.
    quaternion: [f64; 4],
    enrolment: u32,
}

impl std::fmt::Display for Unknown {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Message { address, values } => write!(formatter, "{address} with {values} value(s)"),
            Self::Bytes(bytes) => {
                write!(formatter, "a packet of {bytes} bytes that is neither opentrack's nor OSC")
            }
        }
    }
}

fn dialect_of(address: &str) -> &str {
    address.rsplit_once('/').map_or("", |parts| parts.0)
}

impl Decoder {
    /// None if the packet gave none of the pose.
    pub fn decode(&mut self, packet: &[u8], time_s: f64) -> Option<Report> {
        let looks_like_osc = packet.starts_with(b"/") || packet.starts_with(b"#bundle\0");
        let osc = (looks_like_osc && packet.len() <= LARGEST_PACKET)
            .then(|| rosc::decoder::decode_udp(packet).ok())
            .flatten();
        match (osc, packet.as_chunks::<8>()) {
            (Some((_, osc)), _) => self.take_osc(&osc, time_s),
            (None, (&[x, y, z, yaw, pitch, roll], [])) if !packet.starts_with(b"#bundle") => {
                let [x, y, z, yaw, pitch, roll] = [x, y, z, yaw, pitch, roll].map(f64::from_le_bytes);
                // opentrack sends zeros when it stops, which is no reason to move.
                if [x, y, z, yaw, pitch, roll].iter().any(|value| value.abs() > 1e-12) {
                    let update =
                        both(position([-z, x, y].map(|cm| cm / 100.0)), angles([-yaw, pitch, -roll]));
                    self.take("opentrack", update, 0.0, time_s);
                }
            }
            _ => self.unknown = Some(Unknown::Bytes(packet.len())),
        }
        let ages_s = std::mem::take(&mut self.ages_s);
        let [placed, turned] = &self.senders;
        let is_one_sender = (&placed.dialect, placed.gives_both) == (&turned.dialect, turned.gives_both);
        let is_camera = placed.dialect == dialect_of(CAMERA_ADDRESS);
        let has_own_axes = is_one_sender && !is_camera;
        let enrolment = if is_camera { self.enrolment } else { 0 };
        (ages_s != [None; 2]).then_some(Report { pose: self.pose, ages_s, has_own_axes, enrolment })
    }

    fn take_osc(&mut self, packet: &OscPacket, time_s: f64) {
        let OscMessage { addr, args } = match packet {
            OscPacket::Bundle(bundle) => {
                for inner in &bundle.content {
                    self.take_osc(inner, time_s);
                }
                return;
            }
            OscPacket::Message(message) => message,
        };
        if let (ENROLMENT_ADDRESS, &[OscType::Int(mark)]) = (addr.as_str(), &args[..]) {
            self.enrolment = mark.cast_unsigned();
            return;
        }
        let number = |argument: &OscType| match *argument {
            OscType::Float(value) => f64::from(value),
            OscType::Double(value) => value,
            OscType::Int(value) => f64::from(value),
            // A mapping may pass over it.
            _ => f64::NAN,
        };
        let values: Vec<f64> = args.iter().map(number).collect();
        let Tracker { profile, mappings, .. } = &self.settings;
        let mapping = mappings.iter().find(|mapping| mapping.address == *addr);
        let update = match (mapping, quaternion_part(addr), &values[..]) {
            (Some(mapping), ..) => mapped(mapping, &values),
            (None, Some((part, whole)), &[value]) => {
                self.quaternion[part] = value;
                if part < 3 {
                    return;
                }
                interpret(whole, &self.quaternion, *profile)
            }
            _ => interpret(addr, &values, *profile),
        };
        let Some(update) = update else {
            let address = addr.chars().filter(|c| !c.is_control()).take(80).collect();
            self.unknown = Some(Unknown::Message { address, values: args.len() });
            return;
        };
        let age_s = values.get(6).filter(|_| addr == CAMERA_ADDRESS).unwrap_or(&0.0);
        self.take(dialect_of(addr), update, *age_s, time_s);
    }

    fn take(&mut self, dialect: &str, update: Update, age_s: f64, time_s: f64) {
        let is_sane = |(axis, value): (usize, &Option<f64>)| {
            value.is_none_or(|value| value.abs() <= if axis < 3 { FARTHEST_M } else { 720.0 })
        };
        if !update.iter().enumerate().all(is_sane) || !(0.0..=OLDEST_S).contains(&age_s) {
            return;
        }
        let gives = PARTS.map(|axes| update[axes].iter().any(Option::is_some));
        let gives_both = gives == [true; 2];
        for (part, axes) in PARTS.into_iter().enumerate().filter(|&(part, _)| gives[part]) {
            let sender = &mut self.senders[part];
            let is_same = (sender.dialect.as_str(), sender.gives_both) == (dialect, gives_both);
            // A sender of one part alone is there because it does that part better.
            if is_same || time_s >= sender.until_s || (sender.gives_both && !gives_both) {
                *sender = Sender { dialect: dialect.into(), gives_both, until_s: time_s + LOYALTY_S };
                self.ages_s[part] = Some(age_s);
                for axis in axes {
                    let given = update[axis].map(|value| if axis < 3 { value } else { wrap_deg(value) });
                    // Adding zero turns -0 into 0, which prints better.
                    self.pose[axis] = given.unwrap_or(self.pose[axis]) + 0.0;
                }
            }
        }
    }
}
