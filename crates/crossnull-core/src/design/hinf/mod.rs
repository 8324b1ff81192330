//! State-space H∞ design, after Samejima, Sasaki, Taniguchi and Kitajima (2010).

mod cache;
pub mod controller;
pub mod listening;
pub mod problem;
pub mod realisation;
pub mod riccati;
#[cfg(test)]
mod tests;
