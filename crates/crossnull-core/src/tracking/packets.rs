//! opentrack's UDP packets and the common OSC dialects. `docs/tracking.md` lists their conventions.

use super::Axes;
use crate::scene::pose::{Pose, wrap_deg};
use nalgebra::{Quaternion, UnitQuaternion};
use rosc::{OscMessage, OscPacket, OscType};

/// Larger than any tracker's packet; the limit also bounds how deeply bundles can nest.
pub const LARGEST_PACKET: usize = 2048;
const FARTHEST_M: f64 = 10.0;
/// ADM-OSC's ±1 is the range of the head parameters.
const ADM_SCALE_M: f64 = 2.0;
/// Some bridges send each pose in several dialects that disagree. The first is kept until it has been silent this long.
const LOYALTY_S: f64 = 1.0;

/// Some of the axes.
type Update = [Option<f64>; 6];

/// Builds up the pose from packets, which may each carry only part of it.
#[derive(Default)]
pub struct Decoder {
    pose: Axes,
    /// The first part of the addresses that orientation is taken from, and when it last came.
    dialect: (String, f64),
    /// The last packet that was not understood.
    pub unknown: Option<String>,
}

fn position([x, y, z]: [f64; 3]) -> Update {
    [Some(x), Some(y), Some(z), None, None, None]
}

fn angles([yaw, pitch, roll]: [f64; 3]) -> Update {
    [None, None, None, Some(yaw), Some(pitch), Some(roll)]
}

fn single(axis: usize, value: f64) -> Update {
    std::array::from_fn(|index| (index == axis).then_some(value))
}

fn both(position: Update, angles: Update) -> Update {
    std::array::from_fn(|axis| position[axis].or(angles[axis]))
}

/// A quaternion on this project's axes.
fn turned(w: f64, x: f64, y: f64, z: f64) -> Option<[f64; 3]> {
    let pose =
        Pose::turned_by(UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 0.1)?.to_rotation_matrix());
    Some([pose.yaw_deg, pose.pitch_deg, pose.roll_deg])
}

fn interpret(address: &str, values: &[f64]) -> Option<Update> {
    Some(match (address, values) {
        ("/ypr" | "/adm/lis/ypr", &[yaw, pitch, roll]) => angles([yaw, pitch, roll]),
        ("/yaw", &[value]) => single(3, value),
        ("/pitch", &[value]) => single(4, value),
        ("/roll", &[value]) => single(5, value),
        ("/quaternion" | "/quaternions", &[w, x, y, z]) => angles(turned(w, x, y, z)?),
        ("/xyz", &[x, y, z]) => position([x, y, z]),
        ("/xyzypr", &[x, y, z, yaw, pitch, roll]) => both(position([x, y, z]), angles([yaw, pitch, roll])),
        ("/xyzquat", &[x, y, z, qw, qx, qy, qz]) => {
            both(position([x, y, z]), angles(turned(qw, qx, qy, qz)?))
        }
        ("/adm/lis/xyz", &[right, front, up]) => position([front, -right, up].map(|part| ADM_SCALE_M * part)),
        // The scene turns against the head, and its pitch is positive downwards.
        ("/SceneRotator/ypr", &[yaw, pitch, roll]) => angles([-yaw, pitch, -roll]),
        ("/SceneRotator/yaw", &[value]) => single(3, -value),
        ("/SceneRotator/pitch", &[value]) => single(4, value),
        ("/SceneRotator/roll", &[value]) => single(5, -value),
        ("/SceneRotator/quaternions", &[w, x, y, z]) => angles(turned(w, -x, -y, -z)?),
        // In both of these Y is up, and a turn about it is to the right.
        ("/bridge/quat", &[w, x, y, z]) => angles(turned(w, z, -x, -y)?),
        ("/nxosc/quaternion", &[x, y, z, w]) => {
            angles(turned(w, z, -x, -y).map(|[yaw, pitch, roll]| [yaw, -pitch, roll])?)
        }
        ("/nxosc/xyz", &[x, y, z]) => angles([-y, -x, z]),
        _ => return None,
    })
}

impl Decoder {
    /// The whole pose, if the packet gave any of it.
    pub fn decode(&mut self, packet: &[u8], time_s: f64) -> Option<Axes> {
        let looks_like_osc = packet.starts_with(b"/") || packet.starts_with(b"#bundle\0");
        let osc = (looks_like_osc && packet.len() <= LARGEST_PACKET)
            .then(|| rosc::decoder::decode_udp(packet).ok())
            .flatten();
        let taken = match (osc, packet.as_chunks::<8>()) {
            (Some((_, osc)), _) => self.take_osc(&osc, time_s),
            // opentrack sends zeros when it stops, which is no reason to move.
            (None, (&[x, y, z, yaw, pitch, roll], [])) if !packet.starts_with(b"#bundle") => {
                let [x, y, z, yaw, pitch, roll] = [x, y, z, yaw, pitch, roll].map(f64::from_le_bytes);
                let is_plausible = [x, y, z, yaw, pitch, roll].iter().any(|value| value.abs() > 1e-12);
                is_plausible
                    && self.take(
                        "opentrack",
                        both(position([-z, x, y].map(|cm| cm / 100.0)), angles([-yaw, pitch, -roll])),
                        time_s,
                    )
            }
            _ => {
                self.unknown =
                    Some(format!("a packet of {} bytes that is neither opentrack's nor OSC", packet.len()));
                false
            }
        };
        taken.then_some(self.pose)
    }

    fn take_osc(&mut self, packet: &OscPacket, time_s: f64) -> bool {
        let OscMessage { addr, args } = match packet {
            OscPacket::Bundle(bundle) => {
                return bundle.content.iter().filter(|inner| self.take_osc(inner, time_s)).count() > 0;
            }
            OscPacket::Message(message) => message,
        };
        let number = |argument: &OscType| match *argument {
            OscType::Float(value) => Some(f64::from(value)),
            OscType::Double(value) => Some(value),
            OscType::Int(value) => Some(f64::from(value)),
            _ => None,
        };
        match args.iter().map(number).collect::<Option<Vec<_>>>().and_then(|values| interpret(addr, &values))
        {
            Some(update) => self.take(addr.rsplit_once('/').map_or("", |parts| parts.0), update, time_s),
            None => {
                let printable: String = addr.chars().filter(|c| !c.is_control()).take(80).collect();
                self.unknown = Some(format!("{printable} with {} value(s)", args.len()));
                false
            }
        }
    }

    fn take(&mut self, dialect: &str, update: Update, time_s: f64) -> bool {
        let is_sane = |(axis, value): (usize, &Option<f64>)| {
            value.is_none_or(|value| value.abs() <= if axis < 3 { FARTHEST_M } else { 720.0 })
        };
        let turns = update[3..].iter().any(Option::is_some);
        if !update.iter().enumerate().all(is_sane)
            || (turns && dialect != self.dialect.0 && time_s < self.dialect.1)
        {
            return false;
        }
        if turns {
            self.dialect = (dialect.into(), time_s + LOYALTY_S);
        }
        for (axis, value) in update.into_iter().enumerate() {
            self.pose[axis] =
                value.map_or(self.pose[axis], |value| if axis < 3 { value } else { wrap_deg(value) }) + 0.0;
        }
        true
    }
}
