//! Head trackers on the network: their UDP ports and their packets. Internal to crossnull.

pub mod connection;
mod dialects;
pub mod hub;
pub mod packets;
#[cfg(test)]
mod tests;
