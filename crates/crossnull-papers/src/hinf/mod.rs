//! H∞ synthesis as Samejima and others do it: a realisation, a generalised plant, and its Riccati equation.

pub mod problem;
pub mod realisation;
pub mod riccati;
pub mod state_space;
#[cfg(test)]
mod tests;
