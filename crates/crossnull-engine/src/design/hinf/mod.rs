//! State-space H∞ design, after Samejima, Sasaki, Taniguchi and Kitajima (2010).
//!
//! `crossnull-papers` has the paper's own steps, and tests this quicker solver against them.

pub mod cost;
mod factorisation;
pub mod listening;
#[cfg(test)]
mod listening_tests;
pub mod outline;
pub mod rate;
#[cfg(test)]
mod tests;
pub mod weights;
