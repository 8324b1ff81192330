//! One socket and thread per port, shared by every instance in the process that listens there.

use super::packets::{Decoder, LARGEST_PACKET, Unknown};
use anyhow::{Result, anyhow, ensure};
use crossnull_engine::setup::Tracker;
use crossnull_engine::threads::{Background, lock};
use crossnull_engine::tracking::{Report, clock_s};
use std::io::ErrorKind;
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

/// How soon the thread notices that nobody listens any more. A camera's frames come sooner.
const TIMEOUT: Duration = Duration::from_millis(50);

static HUBS: Mutex<Vec<Weak<Hub>>> = Mutex::new(Vec::new());

/// What is arriving on a port, for display.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Traffic {
    pub packets_per_s: u32,
    pub unknown: Option<Unknown>,
}

/// One subscriber's reading of the packets. Used on the network thread.
struct Subscriber {
    decoder: Decoder,
    callback: Box<dyn FnMut(Report, f64) + Send>,
    /// When this second began, and its poses so far.
    second: (f64, u32),
    packets_per_s: u32,
}

/// One open port and its network thread, shared by all that listen to it.
struct Hub {
    port: u16,
    network: bool,
    listeners: Arc<Mutex<Vec<Weak<Mutex<Subscriber>>>>>,
    _thread: Background,
}

/// The callback is given each pose and its time for as long as this lives.
pub struct Subscription {
    hub: Arc<Hub>,
    listener: Arc<Mutex<Subscriber>>,
}

impl Subscriber {
    fn take(&mut self, packet: Option<&[u8]>, time_s: f64) {
        if let Some(report) = packet.and_then(|packet| self.decoder.decode(packet, time_s)) {
            self.second.1 += 1;
            (self.callback)(report, time_s);
        }
        if time_s >= self.second.0 + 1.0 {
            self.packets_per_s = (f64::from(self.second.1) / (time_s - self.second.0)).round() as u32;
            self.second = (time_s, 0);
        }
    }
}

impl Subscription {
    /// Only this computer can send to the port, unless `network`. Port 0 picks a free one.
    pub fn new(port: u16, network: bool, callback: impl FnMut(Report, f64) + Send + 'static) -> Result<Self> {
        let mut hubs = lock(&HUBS);
        hubs.retain(|hub| hub.strong_count() > 0);
        let hub = hubs.iter().filter_map(Weak::upgrade).find(|hub| hub.port == port);
        let hub =
            hub.map_or_else(|| Hub::open(port, network).inspect(|hub| hubs.push(Arc::downgrade(hub))), Ok)?;
        ensure!(
            hub.network == network,
            "another instance listens on UDP port {port} with the other network setting; make them agree"
        );
        let listener = Arc::new(Mutex::new(Subscriber {
            decoder: Decoder::default(),
            callback: Box::new(callback),
            second: (clock_s(Instant::now()), 0),
            packets_per_s: 0,
        }));
        lock(&hub.listeners).push(Arc::downgrade(&listener));
        Ok(Self { hub, listener })
    }

    /// Takes up a profile and mappings. What was not understood before may be now.
    pub fn read_as(&self, settings: &Tracker) {
        let decoder = &mut lock(&self.listener).decoder;
        decoder.settings = settings.clone();
        decoder.unknown = None;
    }

    pub fn port(&self) -> u16 {
        self.hub.port
    }

    pub fn traffic(&self) -> Traffic {
        let listener = lock(&self.listener);
        Traffic { packets_per_s: listener.packets_per_s, unknown: listener.decoder.unknown.clone() }
    }
}

impl Hub {
    fn open(port: u16, network: bool) -> Result<Arc<Self>> {
        let socket = UdpSocket::bind((if network { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST }, port)).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => anyhow!("UDP port {port} is in use by another program; close it, or choose another port here and in the tracker"),
            _ => anyhow!("cannot listen on UDP port {port}: {error}"),
        })?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        let port = socket.local_addr()?.port();
        let listeners = Arc::<Mutex<Vec<Weak<Mutex<Subscriber>>>>>::default();
        let told = listeners.clone();
        let thread = Background::spawn("tracker", move |closing| {
            let mut buffer = [0; LARGEST_PACKET + 1];
            while !closing.load(Ordering::Acquire) {
                let packet = socket.recv(&mut buffer).ok().map(|length| &buffer[..length]);
                let time_s = clock_s(Instant::now());
                let mut told = lock(&told);
                told.retain(|listener| listener.strong_count() > 0);
                for listener in told.iter().filter_map(Weak::upgrade) {
                    lock(&listener).take(packet, time_s);
                }
            }
        })?;
        Ok(Arc::new(Self { port, network, listeners, _thread: thread }))
    }
}
