//! Arithmetic on eight neighbouring frequency bins at once. Inside `dispatch!` the compiler turns
//! each operation into vector instructions, with the same result on every instruction set.

use super::spectrum::C64;
use std::ops::{Add, Div, Mul, Sub};

pub const LANES: usize = 8;

/// One number for each of several bins, worked on together.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Reals(pub [f64; LANES]);

/// One complex number for each of several bins, worked on together.
#[derive(Clone, Copy, Default)]
pub struct Complexes {
    pub re: Reals,
    pub im: Reals,
}

impl Reals {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        let mut result = Self::default();
        for index in 0..LANES {
            result.0[index] = lane(index);
        }
        result
    }

    /// Past the end of `values`, the last one repeats.
    #[inline(always)]
    pub fn load(values: &[f64], first: usize) -> Self {
        Self::from_fn(|lane| values[(first + lane).min(values.len() - 1)])
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::from_fn(|lane| self.0[lane].sqrt())
    }

    /// `other` wherever `self` is smaller or not a number.
    #[inline(always)]
    pub fn at_least(self, other: Self) -> Self {
        Self::from_fn(|lane| if self.0[lane] > other.0[lane] { self.0[lane] } else { other.0[lane] })
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Reals {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul, Div div);

impl Complexes {
    #[inline(always)]
    pub fn splat(value: C64) -> Self {
        Self { re: Reals::splat(value.re), im: Reals::splat(value.im) }
    }

    /// Past the end of `values`, the last one repeats.
    #[inline(always)]
    pub fn load(values: &[C64], first: usize) -> Self {
        let mut padded = None;
        let bins = values[first..].first_chunk().unwrap_or_else(|| padded.insert(last_bins(values, first)));
        Self { re: Reals::from_fn(|lane| bins[lane].re), im: Reals::from_fn(|lane| bins[lane].im) }
    }

    /// Lanes past the end of `values` are dropped.
    #[inline(always)]
    pub fn store(self, values: &mut [C64], first: usize) {
        // If the compiler sees the parts being paired, it does all the work that led here a pair at a time.
        let Self { re, im } = std::hint::black_box(self);
        let mut bins = [C64::ZERO; LANES];
        for (lane, bin) in bins.iter_mut().enumerate() {
            *bin = C64::new(re.0[lane], im.0[lane]);
        }
        match values[first..].first_chunk_mut() {
            Some(whole) => *whole = bins,
            None => {
                for (value, bin) in values[first..].iter_mut().zip(bins) {
                    *value = bin;
                }
            }
        }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: Reals::from_fn(|lane| -self.im.0[lane]) }
    }

    #[inline(always)]
    pub fn power(self) -> Reals {
        self.re * self.re + self.im * self.im
    }
}

/// Kept out of line, or the usual case would be loaded a number at a time too.
#[cold]
#[inline(never)]
fn last_bins(values: &[C64], first: usize) -> [C64; LANES] {
    std::array::from_fn(|lane| values[(first + lane).min(values.len() - 1)])
}

impl Add for Complexes {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Complexes {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for Complexes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

impl Mul<Reals> for Complexes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, gain: Reals) -> Self {
        Self { re: self.re * gain, im: self.im * gain }
    }
}
