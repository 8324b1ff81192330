//! Sound cards and sound servers, for the standalone, `play` and `measure`.

#[cfg(feature = "standalone")]
mod backends;
#[cfg(feature = "standalone")]
mod bridge;
#[cfg(feature = "standalone")]
mod callback;
#[cfg(feature = "standalone")]
pub mod connection;
pub mod control;
#[cfg(feature = "standalone")]
mod converter;
#[cfg(feature = "standalone")]
mod file_feed;
#[cfg(feature = "standalone")]
mod input;
#[cfg(feature = "standalone")]
mod news;
pub mod outputs;
#[cfg(feature = "standalone")]
mod player;
pub mod playlist;
pub mod route;
#[cfg(feature = "standalone")]
pub mod service;
#[cfg(feature = "standalone")]
mod steady;
pub mod volume;
