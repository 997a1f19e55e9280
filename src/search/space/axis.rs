//! The values of one parameter. A point holds an entry for it, and a surrogate sees a coordinate.

use serde_json::Value;

/// A search tells continuous values apart down to this share of their range, or a little further.
const RESOLUTION: f64 = 1.01e-4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub min: f64,
    pub max: f64,
    pub is_log: bool,
}

impl Scale {
    fn coordinate(self, value: f64) -> f64 {
        match self.is_log {
            _ if self.max <= self.min => 0.0,
            true => (value / self.min).ln() / (self.max / self.min).ln(),
            false => (value - self.min) / (self.max - self.min),
        }
    }

    fn value(self, coordinate: f64) -> f64 {
        match self.is_log {
            true => self.min * (self.max / self.min).powf(coordinate),
            false => self.min + (self.max - self.min) * coordinate,
        }
    }

    fn slope(self, value: f64) -> f64 {
        if self.is_log { value * (self.max / self.min).ln() } else { self.max - self.min }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Axis {
    /// Near ones are alike if they are ordered.
    Choices {
        names: Vec<String>,
        is_ordered: bool,
    },
    /// Its entries count steps, from 0 to `top`.
    Steps {
        scale: Scale,
        step: f64,
        top: f64,
    },
    Continuous(Scale),
}

/// To the nearest multiple of 10^`last`, as it would be read from its digits.
fn rounded(value: f64, last: i32) -> f64 {
    let units = (value / 10f64.powi(last)).round();
    0.0 + match last {
        -22..0 => units / 10f64.powi(-last),
        _ => format!("{units}e{last}").parse().unwrap_or(value),
    }
}

impl Axis {
    pub(super) fn is_continuous(&self) -> bool {
        matches!(self, Self::Continuous(_))
    }

    pub(super) fn is_ordered(&self) -> bool {
        !matches!(self, Self::Choices { is_ordered: false, .. })
    }

    /// The least entry and the largest.
    pub(super) fn range(&self) -> [f64; 2] {
        match self {
            Self::Choices { names, .. } => [0.0, (names.len() - 1) as f64],
            Self::Steps { top, .. } => [0.0, *top],
            Self::Continuous(scale) => [scale.min + 0.0, scale.max + 0.0],
        }
    }

    /// How its entries lie along the coordinate, and the value of the entry 0 and the size of a unit.
    fn scale(&self) -> (Scale, f64, f64) {
        match *self {
            Self::Steps { scale, step, .. } if scale.is_log => (scale, scale.min, step),
            Self::Continuous(scale) => (scale, 0.0, 1.0),
            _ => (Scale { min: 0.0, max: self.range()[1], is_log: false }, 0.0, 1.0),
        }
    }

    pub(super) fn coordinate(&self, entry: f64) -> f64 {
        let (scale, origin, unit) = self.scale();
        if self.is_ordered() { scale.coordinate(origin + unit * entry) } else { entry }
    }

    /// The reverse for an ordered axis, not yet rounded.
    pub(super) fn entry(&self, coordinate: f64) -> f64 {
        let (scale, origin, unit) = self.scale();
        (scale.value(coordinate) - origin) / unit
    }

    /// The entries to one unit of the coordinate, around this one.
    pub(super) fn span(&self, entry: f64) -> f64 {
        let (scale, origin, unit) = self.scale();
        scale.slope(origin + unit * entry) / unit
    }

    /// The entry with this share of the axis below it, not yet rounded. The ends get as much room as the others.
    pub(super) fn at_share(&self, share: f64) -> f64 {
        let (scale, origin, unit) = self.scale();
        let half = if self.is_continuous() { 0.0 } else { unit / 2.0 };
        let min =
            if scale.is_log { (scale.min - half).max(scale.min / 2.0) } else { scale.min - half };
        (Scale { min, max: scale.max + half, ..scale }.value(share) - origin) / unit
    }

    /// A continuous entry near `aim` and between the `ends`, with no more digits than matter or than fit there.
    pub(super) fn rounded_within(&self, aim: f64, [least, most]: [f64; 2]) -> f64 {
        let aim = aim.clamp(least, most);
        if self.range().contains(&aim) {
            return aim + 0.0;
        }
        let first = (RESOLUTION * self.span(aim)).log10().floor() as i32;
        let near =
            |last: i32| [0.0, 1.0, -1.0].map(|way| rounded(aim + way * 10f64.powi(last), last));
        let mut tries = (first - 12..=first).rev().flat_map(near);
        tries.find(|value| (least..=most).contains(value)).unwrap_or(aim + 0.0)
    }

    fn number(&self, entry: f64) -> f64 {
        let &Self::Steps { scale: Scale { min, .. }, step, .. } = self else { return entry };
        let value = min + entry * step;
        // Three steps of 0.1 are 0.3, and so are 13 from −1.
        let decimals = 14.0 - min.abs().max(value.abs()).max(step).log10().floor();
        format!("{value:.*}", decimals.max(0.0) as usize).parse().unwrap_or(value) + 0.0
    }

    pub(super) fn text(&self, entry: f64) -> String {
        match self {
            Self::Choices { names, .. } => names[entry as usize].clone(),
            Self::Continuous(_) if entry != 0.0 && entry.abs() < 1e-5 => format!("{entry:e}"),
            _ => self.number(entry).to_string(),
        }
    }

    pub(super) fn value(&self, entry: f64) -> Value {
        match (self, self.number(entry)) {
            (Self::Choices { .. }, _) => self.text(entry).into(),
            (Self::Steps { .. }, whole) if whole.fract() == 0.0 => (whole as i64).into(),
            (_, number) => number.into(),
        }
    }

    pub(super) fn parse(&self, text: &str) -> Option<f64> {
        match *self {
            Self::Choices { ref names, .. } => {
                Some(names.iter().position(|own| own == text)? as f64)
            }
            Self::Steps { scale, step, top } => {
                let value: f64 = text.parse().ok()?;
                let entry = ((value - scale.min) / step).round().clamp(0.0, top) + 0.0;
                ((self.number(entry) - value).abs() <= 1e-6 * step).then_some(entry)
            }
            Self::Continuous(Scale { min, max, .. }) => {
                Some(text.parse::<f64>().ok()? + 0.0).filter(|value| (min..=max).contains(value))
            }
        }
    }
}
