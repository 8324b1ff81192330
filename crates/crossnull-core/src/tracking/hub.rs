//! One socket and thread per port, shared by every instance in the process that listens there.

use super::packets::{Decoder, LARGEST_PACKET};
use super::{Axes, clock_s};
use crate::threads::{Background, lock};
use anyhow::{Result, anyhow, ensure};
use std::io::ErrorKind;
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

/// How soon the thread notices that nobody listens any more.
const TIMEOUT: Duration = Duration::from_millis(30);

/// Takes a pose and its time, on the network thread.
type Callback = Mutex<dyn FnMut(Axes, f64) + Send>;

static HUBS: Mutex<Vec<Weak<Hub>>> = Mutex::new(Vec::new());

/// What is arriving on a port, for display.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Traffic {
    pub packets_per_s: u32,
    pub unknown: Option<String>,
}

/// One open port and its network thread, shared by all that listen to it.
struct Hub {
    port: u16,
    network: bool,
    callbacks: Arc<Mutex<Vec<Weak<Callback>>>>,
    traffic: Arc<Mutex<Traffic>>,
    _thread: Background,
}

/// The callback is given each pose and its time for as long as this lives.
pub struct Subscription {
    hub: Arc<Hub>,
    _callback: Arc<Callback>,
}

impl Subscription {
    /// Only this computer can send to the port, unless `network`. Port 0 picks a free one.
    pub fn new(port: u16, network: bool, callback: impl FnMut(Axes, f64) + Send + 'static) -> Result<Self> {
        let mut hubs = lock(&HUBS);
        hubs.retain(|hub| hub.strong_count() > 0);
        let hub = hubs.iter().filter_map(Weak::upgrade).find(|hub| hub.port == port);
        let hub =
            hub.map_or_else(|| Hub::open(port, network).inspect(|hub| hubs.push(Arc::downgrade(hub))), Ok)?;
        ensure!(
            hub.network == network,
            "another instance listens on UDP port {port} with the other network setting; make them agree"
        );
        let callback: Arc<Callback> = Arc::new(Mutex::new(callback));
        lock(&hub.callbacks).push(Arc::downgrade(&callback));
        Ok(Self { hub, _callback: callback })
    }

    pub fn port(&self) -> u16 {
        self.hub.port
    }

    pub fn traffic(&self) -> Traffic {
        lock(&self.hub.traffic).clone()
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
        let callbacks = Arc::<Mutex<Vec<Weak<Callback>>>>::default();
        let traffic = Arc::<Mutex<Traffic>>::default();
        let told = callbacks.clone();
        let counted = traffic.clone();
        let thread = Background::spawn("tracker", move |closing| {
            let mut decoder = Decoder::default();
            let mut packet = [0; LARGEST_PACKET + 1];
            let mut second = (clock_s(Instant::now()), 0);
            while !closing.load(Ordering::Acquire) {
                let received = socket.recv(&mut packet);
                let time_s = clock_s(Instant::now());
                if let Some(pose) = received.ok().and_then(|length| decoder.decode(&packet[..length], time_s))
                {
                    second.1 += 1;
                    lock(&told).retain(|callback| {
                        callback
                            .upgrade()
                            .map(|callback| {
                                callback.lock().map(|mut callback| callback(pose, time_s)).is_ok()
                            })
                            .unwrap_or(false)
                    });
                }
                let mut traffic = lock(&counted);
                traffic.unknown = decoder.unknown.take().or(traffic.unknown.take());
                if time_s >= second.0 + 1.0 {
                    traffic.packets_per_s = (f64::from(second.1) / (time_s - second.0)).round() as u32;
                    second = (time_s, 0);
                }
            }
        })?;
        Ok(Arc::new(Self { port, network, callbacks, traffic, _thread: thread }))
    }
}
