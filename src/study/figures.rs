//! Numbers as people read them: rounded to their error, once, for every front end.

use crate::stats::Interval;

/// Beyond these powers of ten, a number is written with an exponent.
const PLAIN: std::ops::Range<i32> = -7..15;

/// An estimate and the ends of its interval, as text.
pub(crate) struct Figure {
    pub value: String,
    pub ends: Option<[String; 2]>,
}

impl Figure {
    /// The last digit is the second of the interval's width. With no interval the standard error decides,
    /// and a number with no error has six digits at most.
    pub(crate) fn new(value: f64, interval: Option<Interval>, std_error: Option<f64>) -> Self {
        let interval = interval.filter(|interval| interval.lower < interval.upper);
        let width = interval
            .map(|interval| interval.upper - interval.lower)
            .or(std_error.map(|error| 4.0 * error));
        // A width that is only the rounding of the value says nothing.
        let Some(width) = width.filter(|&width| width > 1e-13 * value.abs() && width.is_finite())
        else {
            let digits = if std_error.is_some() { 6 } else { 4 };
            return Self { value: significant(value, digits), ends: None };
        };
        let last = magnitude(width) - 1;
        let ends = interval
            .map(|interval| [interval.lower, interval.upper].map(|end| with_sign(end, last)));
        Self { value: down_to(value, last), ends }
    }

    pub(crate) fn range(&self) -> Option<String> {
        self.ends.as_ref().map(|[lower, upper]| format!("{lower} to {upper}"))
    }
}

impl std::fmt::Display for Figure {
    fn fmt(&self, to: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(to, "{}", self.value)?;
        self.range().map_or(Ok(()), |range| write!(to, " ({range})"))
    }
}

fn magnitude(number: f64) -> i32 {
    number.abs().log10().floor().clamp(-300.0, 300.0) as i32
}

/// With a last digit that stands for 10^`last`.
fn down_to(number: f64, last: i32) -> String {
    let units = (number / 10f64.powi(last)).round();
    let number = if last > 0 || units == 0.0 { units * 10f64.powi(last) + 0.0 } else { number };
    if PLAIN.contains(&last) && magnitude(number) < PLAIN.end {
        grouped(format!("{number:.*}", (-last).max(0) as usize))
    } else if units == 0.0 {
        "0".to_owned()
    } else {
        format!("{number:.*e}", (magnitude(number) - last).clamp(0, 15) as usize)
    }
}

/// With commas in a whole part of over five digits.
fn grouped(text: String) -> String {
    let (sign, rest) = text.split_at(usize::from(text.starts_with('-')));
    let (whole, fraction) = rest.split_at(rest.find('.').unwrap_or(rest.len()));
    match whole.parse() {
        Ok(whole @ 100_000..) => format!("{sign}{}{fraction}", count(whole)),
        _ => text,
    }
}

/// Like `down_to`, but a number near 0 gets up to two more digits, since its side matters.
fn with_sign(number: f64, last: i32) -> String {
    let shows = |&last: &i32| (number / 10f64.powi(last)).round() != 0.0;
    down_to(number, [last, last - 1, last - 2].into_iter().find(shows).unwrap_or(last))
}

/// In at most so many significant digits, or all of its whole part.
pub(crate) fn significant(number: f64, digits: i32) -> String {
    let last = magnitude(number) + 1 - digits;
    let text = down_to(number, if magnitude(number) < PLAIN.end { last.min(0) } else { last });
    let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    match digits.contains('.') {
        true => format!("{}{exponent}", digits.trim_end_matches('0').trim_end_matches('.')),
        false => text,
    }
}

/// A positive number in two significant digits, and no smaller than it was.
pub(crate) fn rounded_up(number: f64) -> f64 {
    let unit = 10f64.powi(magnitude(number) - 1);
    ((number / unit * (1.0 - 1e-12)).ceil() * unit).max(number)
}

pub(crate) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e14).round() / 1e12)
}

/// With a comma after every three digits.
pub(crate) fn count(count: u64) -> String {
    match count / 1000 {
        0 => count.to_string(),
        thousands => format!("{},{:03}", self::count(thousands), count % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_to_their_error() {
        for (value, [lower, upper], expected) in [
            (7.47514, [4.1234, 11.02], "7.5 (4.1 to 11.0)"),
            (-0.0001, [-2.0, 2.0], "0.0 (-2.0 to 2.0)"),
            (2.2, [-0.48, 17.0], "2 (-0.5 to 17)"),
            (-7.0, [-33.0, -0.03], "-7 (-33 to -0.03)"),
            (-7.0, [-33.0, -1e-9], "-7 (-33 to 0)"),
            (
                12e9 + 123.4,
                [12e9 + 101.0, 12e9 + 146.0],
                "12,000,000,123 (12,000,000,101 to 12,000,000,146)",
            ),
            (240_123.0, [210_456.0, 270_999.0], "240,000 (210,000 to 271,000)"),
            (1.2345e-11, [1.1e-11, 1.4e-11], "1.23e-11 (1.10e-11 to 1.40e-11)"),
            (3e40, [2e40, 4.5e40], "3.0e40 (2.0e40 to 4.5e40)"),
            (510.0, [510.0, 510.0], "510"),
        ] {
            assert_eq!(
                Figure::new(value, Some(Interval { lower, upper }), None).to_string(),
                expected
            );
        }
        let exact = [1e9 + 5.0, 1.0 / 3.0, -0.0, 0.05, 1e-30]
            .map(|value| Figure::new(value, None, Some(0.0)).value);
        assert_eq!(exact, ["1,000,000,005", "0.333333", "0", "0.05", "1e-30"]);
        assert_eq!([999, 1000, 1_020_003].map(count), ["999", "1,000", "1,020,003"]);
    }
}
