//! What each known OSC message means. `docs/tracking.md` lists the conventions and their sources.

use crossnull_engine::geometry::Pose;
use crossnull_engine::setup::{Choice, MappedValue, Mapping, SenderProfile};
use nalgebra::{Quaternion, UnitQuaternion};

/// From crossnull-camera: x, y, z, yaw, pitch and roll, then their age in seconds.
pub const CAMERA_ADDRESS: &str = "/crossnull/pose";
/// ADM-OSC's ±1 is the range of the head parameters.
const ADM_SCALE_M: f64 = 2.0;

/// Some of the axes.
pub type Update = [Option<f64>; 6];

pub fn position([x, y, z]: [f64; 3]) -> Update {
    [Some(x), Some(y), Some(z), None, None, None]
}

pub fn angles([yaw, pitch, roll]: [f64; 3]) -> Update {
    [None, None, None, Some(yaw), Some(pitch), Some(roll)]
}

fn single(axis: usize, value: f64) -> Update {
    std::array::from_fn(|index| (index == axis).then_some(value))
}

pub fn both(position: Update, angles: Update) -> Update {
    std::array::from_fn(|axis| position[axis].or(angles[axis]))
}

/// A quaternion on this project's axes.
fn turned(w: f64, x: f64, y: f64, z: f64) -> Option<[f64; 3]> {
    let pose =
        Pose::turned_by(UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 0.1)?.to_rotation_matrix());
    Some([pose.yaw_deg, pose.pitch_deg, pose.roll_deg])
}

/// For a quaternion that comes a part at a time: which part this is, and the address of the whole.
pub fn quaternion_part(address: &str) -> Option<(usize, &'static str)> {
    let (sender, name) = address.rsplit_once('/')?;
    let part = ["qw", "qx", "qy", "qz"].iter().position(|&part| part == name)?;
    match sender {
        "" => Some((part, "/quaternion")),
        "/SceneRotator" => Some((part, "/SceneRotator/quaternions")),
        _ => None,
    }
}

pub fn mapped(mapping: &Mapping, values: &[f64]) -> Option<Update> {
    let value = |wanted: MappedValue| {
        let index = mapping.values.iter().position(|&value| value == wanted)?;
        Some(values.get(index)? * mapping.factors.get(index).unwrap_or(&1.0))
    };
    let update: Update = std::array::from_fn(|axis| value(MappedValue::ALL[MappedValue::X.index() + axis]));
    match [MappedValue::Qw, MappedValue::Qx, MappedValue::Qy, MappedValue::Qz].map(value) {
        [Some(w), Some(x), Some(y), Some(z)] => Some(both(update, angles(turned(w, x, y, z)?))),
        _ => update.iter().any(Option::is_some).then_some(update),
    }
}

/// The messages that name no sender, and so mean what the profile says.
fn unprefixed(address: &str, values: &[f64], profile: SenderProfile) -> Option<Update> {
    let degrees =
        |value: f64| if profile == SenderProfile::Normalised { 360.0 * (value - 0.5) } else { value };
    let room_axes = |x: f64, y: f64, z: f64| match profile {
        SenderProfile::Supperware => [y, -x, z],
        SenderProfile::Unity => [z, -x, y],
        SenderProfile::Standard | SenderProfile::Normalised => [x, y, z],
    };
    let quaternion = |w: f64, x: f64, y: f64, z: f64| {
        // Unity's axes are left-handed, and so are its turns.
        let [x, y, z] =
            room_axes(x, y, z).map(|part| if profile == SenderProfile::Unity { -part } else { part });
        turned(w, x, y, z).map(angles)
    };
    Some(match (address, values) {
        ("/ypr", &[yaw, pitch, roll]) => angles([yaw, pitch, roll].map(degrees)),
        ("/yaw", &[value]) => single(3, degrees(value)),
        ("/pitch", &[value]) => single(4, degrees(value)),
        ("/roll", &[value]) => single(5, degrees(value)),
        ("/quaternion" | "/quaternions" | "/quat", &[w, x, y, z]) => quaternion(w, x, y, z)?,
        ("/xyz", &[x, y, z]) => position(room_axes(x, y, z)),
        ("/xyzypr", &[x, y, z, yaw, pitch, roll]) => {
            both(position(room_axes(x, y, z)), angles([yaw, pitch, roll].map(degrees)))
        }
        ("/xyzquat", &[x, y, z, qw, qx, qy, qz]) => {
            both(position(room_axes(x, y, z)), quaternion(qw, qx, qy, qz)?)
        }
        _ => return None,
    })
}

pub fn interpret(address: &str, values: &[f64], profile: SenderProfile) -> Option<Update> {
    Some(match (address, values) {
        (CAMERA_ADDRESS, &[x, y, z, yaw, pitch, roll, _]) => [x, y, z, yaw, pitch, roll].map(Some),
        ("/adm/lis/ypr", &[yaw, pitch, roll]) => angles([yaw, pitch, roll]),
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
        ("/Virtuoso/quat", &[w, x, y, z]) => angles(turned(w, x, y, z)?),
        // A phone that lies on the head with its top forwards. Some add an accuracy.
        ("/gamerotationvector" | "/rotationvector", &[x, y, z, w] | &[x, y, z, w, _]) => {
            angles(turned(w, y, -x, z)?)
        }
        ("/orientation", &[right, pitch, roll]) | ("/rendering/htrpy", &[roll, pitch, right]) => {
            angles([-right, pitch, roll])
        }
        ("/3DTI-OSC/receiver/pry", &[pitch, roll, right]) => {
            angles([-right, pitch, roll].map(f64::to_degrees))
        }
        // Senders fill its position with zeros.
        ("/head_pose", &[_, _, _, _, down, yaw, roll]) => angles([yaw, -down, -roll]),
        _ => unprefixed(address, values, profile)?,
    })
}
