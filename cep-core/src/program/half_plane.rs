//! Bounds that follow from arithmetic over two events, such as `b.x - a.x > 500`.
//!
//! Moving a term to the other side changes how a float rounds, so the result cannot replace the
//! condition. It only rules out keys that are clearly too far off, and the condition decides the rest.

use std::ops::{Add, Mul};

use super::key_range::KeyRange;
use crate::store::key::{self, UNORDERED};

/// How far a bound is loosened, as a share of the terms that went into it. A step of float
/// arithmetic is off by at most 10⁻¹⁶ of its terms, and a condition has at most some hundred steps.
const MARGIN: f64 = 1e-9;
/// A coefficient must keep this share of the terms that it is the sum of, or their rounding errors
/// could outgrow the margin.
const LEAST_SHARE: f64 = 1e-4;
/// Stands for whatever underflows to zero.
const TINY: f64 = 1e-200;

/// A sum of constants, with the sum of their sizes, which bounds its rounding error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Coefficient {
    pub(super) value: f64,
    size: f64,
}

impl Coefficient {
    pub(super) fn of(value: f64) -> Self {
        Self { value, size: value.abs() }
    }

    pub(super) fn is_absent(self) -> bool {
        self.size == 0.0
    }

    /// Whether it is safe to divide by.
    pub(super) fn is_steady(self) -> bool {
        (1e-30..1e30).contains(&self.size) && self.value.abs() >= LEAST_SHARE * self.size
    }

    pub(super) fn inverse(self) -> Self {
        Self { value: 1.0 / self.value, size: self.size / (self.value * self.value) }
    }
}

impl Add for Coefficient {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, size: self.size + other.size }
    }
}

impl Mul for Coefficient {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { value: self.value * other.value, size: self.size * other.size }
    }
}

/// `target * t + source * s + constant >= 0`, up to rounding, for a target value `t` and a source
/// value `s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct HalfPlane {
    pub(super) target: Coefficient,
    pub(super) source: Coefficient,
    pub(super) constant: Coefficient,
}

impl HalfPlane {
    pub(super) fn reversed(self) -> Self {
        Self { target: self.source, source: self.target, ..self }
    }
}

/// The target keys that can be in any of the half-planes, given the source's key. Whatever is no
/// number is always among them.
#[inline]
pub(super) fn union(planes: &[HalfPlane], source: i64) -> KeyRange {
    let everything = KeyRange { is_exact: false, ..KeyRange::KNOWN };
    if source >= UNORDERED {
        return everything;
    }
    let (known, mut low, mut high) = (key::to_float(source), UNORDERED, None);
    for HalfPlane { target, source, constant } in planes {
        let bound = -(source.value * known + constant.value) / target.value;
        let terms = (source.size + TINY) * known.abs() + constant.size + TINY;
        let margin = MARGIN * terms / target.value.abs();
        if !(bound.abs() + margin).is_finite() {
            return everything;
        } else if target.value > 0.0 {
            low = low.min(key::of_float(bound - margin));
        } else {
            high = high.max(Some(key::of_float(bound + margin)));
        }
    }
    match high {
        None => KeyRange::inexact(low, i64::MAX),
        Some(high) if high < low => KeyRange::inexact(low, high),
        Some(_) => everything,
    }
}
