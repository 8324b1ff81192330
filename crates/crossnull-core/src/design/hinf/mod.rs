//! State-space H∞ design, after Samejima, Sasaki, Taniguchi and Kitajima (2010).
//!
//! [`realisation`], [`problem`] and [`riccati`] are the paper's steps, which its experiments run. What plays is
//! [`listening`], whose solver is tested against them.

mod cost;
mod factorisation;
pub mod listening;
pub mod problem;
pub mod realisation;
pub mod riccati;
#[cfg(test)]
mod tests;
