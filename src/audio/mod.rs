//! Sound cards and sound servers, for the standalone, `play` and `measure`.

#[cfg(feature = "standalone")]
mod backends;
#[cfg(feature = "standalone")]
mod bridge;
#[cfg(feature = "standalone")]
pub mod callback;
#[cfg(feature = "standalone")]
pub mod connection;
pub mod control;
#[cfg(feature = "standalone")]
mod converter;
#[cfg(feature = "standalone")]
pub mod file_feed;
#[cfg(feature = "standalone")]
mod player;
pub mod playlist;
#[cfg(feature = "standalone")]
pub mod recorder;
pub mod route;
#[cfg(feature = "standalone")]
pub mod service;
