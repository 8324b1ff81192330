//! Run-time choice of instruction set. Kernels are written once, generic over [`pulp::Simd`].

use bytemuck::{Pod, Zeroable};
use std::ops::{Deref, DerefMut};

/// The floats in the widest vector, which is one cache line.
pub const MOST_LANES: usize = 16;

/// An instruction set that this CPU is known to have.
#[derive(Clone, Copy, Debug)]
pub enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Isa {
    /// Every set this CPU can run, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
        ]
        .into_iter()
        .flatten()
    }

    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }
}

/// Compiles the body once per instruction set and runs the one for `$isa`. Whatever the body calls
/// must be `#[inline(always)]`, or it is compiled for the baseline CPU only.
#[doc(hidden)]
#[macro_export]
macro_rules! internal_dispatch {
    ($isa:expr, |$simd:ident| $body:expr) => {
        match $isa {
            $crate::dsp::simd::Isa::Portable => {
                let $simd = pulp::Scalar128b;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::dsp::simd::Isa::Avx2($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::dsp::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::dsp::simd::Isa::Avx512($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::dsp::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::dsp::simd::Isa::Neon($simd) => pulp::Simd::vectorize(
                $simd,
                $crate::dsp::simd::once(
                    #[inline(always)]
                    || $body,
                ),
            ),
        }
    };
}
pub use internal_dispatch as dispatch;

/// Makes a closure `FnOnce` only. Others are called through a shim that may not be inlined, which
/// would leave the body compiled for the baseline CPU.
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// The unit that gives [`Aligned`] its alignment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; MOST_LANES]);

/// Zeroed samples that start on a cache line, so that no vector load straddles two.
#[derive(Clone, Default)]
pub struct Aligned {
    lines: Vec<CacheLine>,
    len: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        Self { lines: vec![CacheLine::zeroed(); len.div_ceil(MOST_LANES)], len }
    }

    /// The samples are then unspecified. Memory is kept for a later, greater length.
    pub fn resize(&mut self, len: usize) {
        if len > MOST_LANES * self.lines.len() {
            *self = Self::zeros(len);
        }
        self.len = len;
    }
}

impl Deref for Aligned {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}

/// The largest magnitude, or NaN if there is one. Compared as integers, which vectorises.
#[inline(always)]
pub fn peak(samples: &[f32]) -> f32 {
    f32::from_bits(samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits())))
}

/// Moves `from` towards `to` along a line: by `start + step` at the first sample, `step` more at each next.
#[inline(always)]
pub fn crossfade(from: &mut [f32], to: &[f32], start: f32, step: f32) {
    for ((from, to), count) in from.iter_mut().zip(to).zip(1i32..) {
        *from += (start + step * count as f32) * (to - *from);
    }
}

/// `a·b + c`, fused except on the portable path of x86, where fusing would be a library call.
#[inline(always)]
pub fn mul_add<S: pulp::Simd>(simd: S, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
    if cfg!(target_arch = "aarch64") || S::F32_LANES > 4 {
        simd.mul_add_e_f32s(a, b, c)
    } else {
        simd.add_f32s(simd.mul_f32s(a, b), c)
    }
}

/// Applies `map` to each lane's bits. The compiler makes vector instructions of it.
#[inline(always)]
pub fn map_lanes<S: pulp::Simd>(mut vector: S::f32s, map: impl Fn(u32) -> f32) -> S::f32s {
    for lane in bytemuck::cast_slice_mut::<_, u32>(std::slice::from_mut(&mut vector)) {
        *lane = map(*lane).to_bits();
    }
    vector
}

/// Starts bringing `value` into this core's cache, on x86. Stable Rust has no such hint for ARM.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch changes nothing that a program can see.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
