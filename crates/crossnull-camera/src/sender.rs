//! Sends poses to the plugin. Nothing else leaves the program, and only for this computer.

use crate::room::Axes;
use crate::settings::Settings;
use anyhow::{Context, Result};
use rosc::{OscMessage, OscPacket, OscType};
use std::net::{Ipv4Addr, UdpSocket};
use std::time::Instant;

/// A socket on loopback.
pub struct Sender {
    socket: UdpSocket,
    port: u16,
}

impl Sender {
    pub fn new(port: u16) -> Result<Self> {
        Ok(Self { socket: UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).context("cannot open a socket")?, port })
    }

    /// With the frame's age, over which the plugin predicts, and the mark for the origin that it is from.
    pub fn send(&self, axes: Axes, taken: Instant, settings: &Settings) {
        self.send_message("/crossnull/enrolment", vec![OscType::Int(settings.origin_mark())]);
        let values = axes.into_iter().chain([taken.elapsed().as_secs_f64()]);
        self.send_message("/crossnull/pose", values.map(|value| OscType::Float(value as f32)).collect());
    }

    /// Nobody need be listening.
    fn send_message(&self, address: &str, args: Vec<OscType>) {
        if let Ok(packet) =
            rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.into(), args }))
        {
            let _ = self.socket.send_to(&packet, (Ipv4Addr::LOCALHOST, self.port));
        }
    }
}
