//! A frame in its own pixel layout. Only the few pixels that are sampled get converted.

use anyhow::{Result, ensure};
use nalgebra::Vector2;

/// A place in a picture, with each pixel's centre at +0.5.
pub type Pixel = Vector2<f64>;

/// Where one component's samples are.
#[derive(Clone, Copy)]
pub struct Plane {
    pub start: usize,
    /// Bytes from one sample to the next, and from one row to the next.
    pub step: usize,
    pub row: usize,
    /// Pixels per sample, across and down: 1 or 2.
    pub span: [usize; 2],
}

/// What the three planes hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Colours {
    Rgb,
    FullYuv,
    /// Luma from 16 to 235.
    VideoYuv,
}

/// One frame. It is never mirrored.
#[derive(Clone)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    bytes: Vec<u8>,
    planes: [Plane; 3],
    colours: Colours,
}

impl Picture {
    pub fn new(
        [width, height]: [usize; 2],
        bytes: Vec<u8>,
        planes: [Plane; 3],
        colours: Colours,
    ) -> Result<Self> {
        ensure!(width.min(height) >= 16, "the picture is only {width} by {height} pixels");
        let last = |plane: &Plane| {
            plane.start + (width - 1) / plane.span[0] * plane.step + (height - 1) / plane.span[1] * plane.row
        };
        ensure!(planes.iter().all(|plane| last(plane) < bytes.len()), "the picture is cut short");
        Ok(Self { width, height, bytes, planes, colours })
    }

    pub fn rgb(size: [usize; 2], bytes: Vec<u8>) -> Result<Self> {
        let planes = [0, 1, 2].map(|start| Plane { start, step: 3, row: 3 * size[0], span: [1, 1] });
        Self::new(size, bytes, planes, Colours::Rgb)
    }

    pub fn centre(&self) -> Pixel {
        0.5 * Pixel::new(self.width as f64, self.height as f64)
    }

    /// Between the four nearest samples. A frame's time goes mostly here, so it is kept to plain arithmetic.
    #[inline(always)]
    fn sample(&self, plane: usize, at: Pixel) -> f32 {
        let Plane { start, step, row, span } = self.planes[plane];
        let position = |at: f64, size: usize, span: usize| {
            let share = if span == 1 { 1.0 } else { 0.5 };
            (at as f32 * share - 0.5).max(0.0).min(size as i32 as f32 * share - 1.001)
        };
        let x = position(at.x, self.width, span[0]);
        let y = position(at.y, self.height, span[1]);
        let first = start + y as i32 as usize * row + x as i32 as usize * step;
        let across = |left: usize| {
            let from = f32::from(self.bytes[left]);
            from + (f32::from(self.bytes[left + step]) - from) * (x - x as i32 as f32)
        };
        let upper = across(first);
        upper + (across(first + row) - upper) * (y - y as i32 as f32)
    }

    /// From 0 to 255, and held beyond the edges.
    #[inline(always)]
    pub fn luma(&self, at: Pixel) -> f32 {
        match self.colours {
            Colours::Rgb => {
                0.299 * self.sample(0, at) + 0.587 * self.sample(1, at) + 0.114 * self.sample(2, at)
            }
            Colours::FullYuv => self.sample(0, at),
            Colours::VideoYuv => (self.sample(0, at) - 16.0).max(0.0) * (255.0 / 219.0),
        }
    }

    /// From 0 to 255, and black beyond the edges. `luma` replaces the one there, as when it is an area's mean.
    #[inline(always)]
    pub fn colour(&self, at: Pixel, luma: f32) -> [f32; 3] {
        if !(0.0..self.width as f64).contains(&at.x) || !(0.0..self.height as f64).contains(&at.y) {
            return [0.0; 3];
        }
        let held = |difference: f32| (luma + difference).clamp(0.0, 255.0);
        if self.colours == Colours::Rgb {
            let own = self.luma(at);
            return [
                held(self.sample(0, at) - own),
                held(self.sample(1, at) - own),
                held(self.sample(2, at) - own),
            ];
        }
        let scale = if self.colours == Colours::FullYuv { 1.0 } else { 255.0 / 224.0 };
        let blue = scale * (self.sample(1, at) - 128.0);
        let red = scale * (self.sample(2, at) - 128.0);
        [held(1.402 * red), held(-0.344 * blue - 0.714 * red), held(1.772 * blue)]
    }
}

/// A square part of a picture, turned by any angle.
#[derive(Clone, Copy)]
pub struct Crop {
    pub centre: Pixel,
    /// From its left edge to its right.
    pub across: Pixel,
}

impl Crop {
    /// `x` and `y` run from 0 to 1.
    pub fn pixel(&self, x: f64, y: f64) -> Pixel {
        self.centre + self.across * (x - 0.5) + Pixel::new(-self.across.y, self.across.x) * (y - 0.5)
    }

    /// Gives `take` the index, centre and mean luma of each of `side` by `side` cells, in rows.
    pub fn scan(self, picture: &Picture, side: usize, mut take: impl FnMut(usize, Pixel, f32)) {
        let right = self.across / side as f64;
        let down = Pixel::new(-right.y, right.x);
        // A sample covers two pixels, so one a cell would alias when shrinking by more.
        let taps = ((right.norm() / 2.0).ceil() as usize).clamp(1, 3);
        let part = |tap: usize| (tap as f64 + 0.5) / taps as f64 - 0.5;
        let offsets: Vec<Pixel> =
            (0..taps * taps).map(|tap| right * part(tap % taps) + down * part(tap / taps)).collect();
        let share = 1.0 / offsets.len() as f32;
        for row in 0..side {
            let mut at = self.pixel(0.5 / side as f64, (row as f64 + 0.5) / side as f64);
            for column in 0..side {
                let sum: f32 = offsets
                    .iter()
                    .map(|offset| picture.luma(Pixel::new(at.x + offset.x, at.y + offset.y)))
                    .sum();
                take(row * side + column, at, sum * share);
                at = Pixel::new(at.x + right.x, at.y + right.y);
            }
        }
    }
}
