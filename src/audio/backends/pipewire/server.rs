//! A connection to PipeWire, whose events are taken on the owner's thread.

use super::graph::Graph;
use super::objects::{self, Watched};
use super::pods::{Levels, with_pod};
use anyhow::{Result, anyhow, ensure};
use pipewire::core::{CoreRc, PW_ID_CORE};
use pipewire::loop_::Timeout;
use pipewire::main_loop::{MainLoopRc, MainLoopWeak};
use pipewire::spa::param::ParamType;
use std::collections::BTreeMap;

use pipewire::registry::RegistryRc;

use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(3);
/// The session manager acts on a change within this long.
pub const SETTLING: Duration = Duration::from_secs(1);

/// The fields are in the order in which they must be dropped.
pub struct Server {
    _registry_listener: pipewire::registry::Listener,
    _core_listener: pipewire::core::Listener,
    watched: Rc<RefCell<BTreeMap<u32, Watched>>>,
    _registry: RegistryRc,
    pub core: CoreRc,
    main_loop: MainLoopRc,
    pub graph: Rc<RefCell<Graph>>,
    /// The round trip that the server has yet to answer. Streams make their own, whose answers come here too.
    awaited: Rc<Cell<Option<i32>>>,
}

/// An older library does not say how many frames it wants, and other memory would be read as that number.
fn check_version(version: &str) -> Result<()> {
    let numbers: Vec<u32> = version.split('.').map_while(|number| number.parse().ok()).collect();
    ensure!(
        numbers >= vec![0, 3, 49],
        "PipeWire {version} is too old: install 0.3.49 or later, or choose another sound system"
    );
    Ok(())
}

/// A thread's connections share a loop. The server may not answer one until another has answered the server.
fn shared_loop() -> Result<MainLoopRc> {
    thread_local! {
        static IN_USE: RefCell<Option<MainLoopWeak>> = const { RefCell::new(None) };
    }
    let main_loop =
        IN_USE.take().and_then(|known| known.upgrade()).map_or_else(|| MainLoopRc::new(None), Ok)?;
    IN_USE.set(Some(main_loop.downgrade()));
    Ok(main_loop)
}

impl Server {
    /// Returns with the graph known.
    pub fn connect() -> Result<Self> {
        // SAFETY: it returns a static C string.
        check_version(&unsafe { CStr::from_ptr(pipewire::sys::pw_get_library_version()) }.to_string_lossy())?;
        pipewire::init();
        let main_loop = shared_loop()?;
        // Before PipeWire 1.4, only this configuration gives the audio thread its priority.
        let real_time = pipewire::properties::properties! { "config.name" => "client-rt.conf" };
        let has_real_time = Path::new("/usr/share/pipewire/client-rt.conf").exists();
        let core = pipewire::context::ContextRc::new(&main_loop, has_real_time.then_some(real_time))
            .and_then(|context| context.connect_rc(None))
            .map_err(|_| anyhow!("PipeWire is not running"))?;
        let registry = core.get_registry_rc()?;
        let graph = Rc::<RefCell<Graph>>::default();
        let watched = Rc::<RefCell<BTreeMap<u32, Watched>>>::default();
        let awaited = Rc::new(Cell::new(None));

        let [on_add, on_remove, on_error] = [(); 3].map(|()| graph.clone());
        let binder = registry.clone();
        let [added, removed] = [watched.clone(), watched.clone()];
        let registry_listener = registry
            .add_listener_local()
            .global(move |object| {
                added
                    .borrow_mut()
                    .extend(objects::note(object, &binder, &on_add).map(|kept| (object.id, kept)))
            })
            .global_remove(move |id| {
                let mut graph = on_remove.borrow_mut();
                graph.nodes.remove(&id);
                graph.links.remove(&id);
                graph.input_ports.remove(&id);
                graph.cards.remove(&id);
                removed.borrow_mut().remove(&id);
            })
            .register();
        let due = awaited.clone();
        let core_listener = core
            .add_listener_local()
            .done(move |_, sequence| due.set(due.get().filter(|&due| due != sequence.seq())))
            .error(move |id, _, code, _| {
                let is_broken =
                    std::io::Error::from_raw_os_error(-code).kind() == std::io::ErrorKind::BrokenPipe;
                on_error.borrow_mut().is_disconnected |= id == PW_ID_CORE && is_broken;
            })
            .register();
        let server = Self {
            _registry_listener: registry_listener,
            _core_listener: core_listener,
            watched,
            _registry: registry,
            core,
            main_loop,
            graph,
            awaited,
        };
        // The first brings the objects, the second what they hold, and the third the cards' sockets.
        for _ in 0..3 {
            server.round_trip()?;
        }
        Ok(server)
    }

    /// Takes events for at most `time`. Returns whether `is_done` came true.
    pub fn run_until(&self, time: Duration, is_done: impl Fn(&Graph) -> bool) -> Result<bool> {
        let end = Instant::now() + time;
        loop {
            ensure!(!self.graph.borrow().is_disconnected, "PipeWire has stopped");
            let left = end.saturating_duration_since(Instant::now());
            let is_done = is_done(&self.graph.borrow());
            if is_done || left.is_zero() {
                return Ok(is_done);
            }
            self.wait(left);
        }
    }

    /// Returns after the next events, or after `time`.
    pub fn wait(&self, time: Duration) {
        self.main_loop.loop_().iterate(Timeout::Finite(time.max(Duration::from_millis(1))));
    }

    /// Sets a device's volume where the desktop's own controls would: on its card, if it has one.
    pub fn set_levels(&self, name: &str, levels: &Levels) -> Result<()> {
        let (graph, watched) = (self.graph.borrow(), self.watched.borrow());
        let socket = graph.socket_of(name).filter(|(_, socket)| socket.levels.is_some());
        match (socket.map(|(card, _)| card).or(graph.id_of(name)).and_then(|id| watched.get(&id)), socket) {
            (Some(Watched::Card { card, .. }), Some((_, socket))) => {
                with_pod(socket.route(levels), |pod| card.set_param(ParamType::Route, 0, pod))
            }
            (Some(Watched::Node { node, .. }), _) => {
                with_pod(levels.properties(), |pod| node.set_param(ParamType::Props, 0, pod))
            }
            _ => Ok(()),
        }
    }

    pub fn round_trip(&self) -> Result<()> {
        self.awaited.set(Some(self.core.sync(0)?.seq()));
        ensure!(self.run_until(PATIENCE, |_| self.awaited.get().is_none())?, "PipeWire does not answer");
        Ok(())
    }

    /// PipeWire drops a table's events while any other client is binding it. What a new binding brings is whole.
    pub fn read_settings_again(&self) -> Result<()> {
        // Older events that are still on their way must not undo it.
        self.round_trip()?;
        let settings = Self::connect()?.graph.borrow().settings.clone();
        self.graph.borrow_mut().settings = settings;
        Ok(())
    }

    /// Makes a default name a node, or none.
    pub fn set_default(&self, key: &str, node: Option<&str>) -> Result<()> {
        let value = node.map(|name| serde_json::json!({ "name": name }).to_string());
        {
            let watched = self.watched.borrow();
            let table = watched.values().find_map(|object| match object {
                Watched::Table { metadata, is_defaults: true, .. } => Some(metadata),
                _ => None,
            });
            let table =
                table.ok_or_else(|| anyhow!("PipeWire has no session manager, such as WirePlumber"))?;
            table.set_property(PW_ID_CORE, key, value.as_ref().map(|_| "Spa:String:JSON"), value.as_deref());
        }
        self.round_trip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_that_gives_no_block_size_is_refused_by_name() {
        for version in ["0.3.49", "0.3.100", "1.0.5"] {
            assert!(check_version(version).is_ok(), "{version}");
        }
        for version in ["0.3.48", "0.3.5"] {
            assert!(
                check_version(version).unwrap_err().to_string().contains(&format!("{version} is too old"))
            );
        }
    }
}
