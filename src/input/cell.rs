//! What one cell holds, as people and programs write it.

const HOLES: [&str; 18] = [
    "nan", "na", "<na>", "nat", "n/a", "#n/a", "null", "none", "nil", "missing", "inf", "infinity",
    "#div/0!", "#value!", "#num!", "#ref!", "", "?",
];

/// A cell that begins with this word joiner is a name, whatever else it looks like.
pub(super) const LITERAL: char = '\u{2060}';

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    /// A duration is in seconds.
    Number(f64),
    Flag(bool),
    /// A date or time, in seconds since 1970.
    Moment(f64),
    Empty,
    /// A word for no value, or one that is not finite.
    Hole,
    /// Digits and signs that are no number, such as 1.234,5.
    Spoilt,
    Text,
}

impl Cell {
    pub(super) fn of(text: &str) -> Self {
        if let Some(number) = number(text).or_else(|| duration(text)) {
            return Self::Number(number);
        }
        let word = text.trim_start_matches(['-', '+']);
        let is = |known: &str| word.eq_ignore_ascii_case(known);
        let is_digits = word.contains(|letter: char| letter.is_ascii_digit())
            && !word.contains(char::is_alphabetic);
        // Dates in other forms are text, and so are lists and names such as "#3".
        let is_date = || {
            text.contains([':', '/', '#'])
                || text.contains(", ")
                || text.matches('-').count() > 1
                || text.matches('.').count() > 1
        };
        match moment(text) {
            _ if text.is_empty() => Self::Empty,
            _ if text.starts_with(LITERAL) => Self::Text,
            _ if is("true") || is("false") => Self::Flag(is("true")),
            _ if HOLES.into_iter().any(is) => Self::Hole,
            Some(seconds) => Self::Moment(seconds),
            None if is_digits && !is_date() => Self::Spoilt,
            None => Self::Text,
        }
    }

    pub(super) fn is_value(self) -> bool {
        matches!(self, Self::Number(_) | Self::Flag(_) | Self::Moment(_))
    }

    /// Whether it stands where a value was meant, so that it is no heading.
    pub(super) fn is_data(self) -> bool {
        !matches!(self, Self::Empty | Self::Text)
    }
}

/// A finite number, whose decimal mark may be a point or a comma.
pub(super) fn number(cell: &str) -> Option<f64> {
    if let Ok(number) = cell.parse::<f64>() {
        return number.is_finite().then_some(number);
    }
    if !cell.contains([',', '−', 'D']) {
        return None;
    }
    // Fortran writes its exponent with a D.
    let plain = cell.replace(',', ".").replace('−', "-").replace("D+", "e+").replace("D-", "e-");
    plain
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && !cell.starts_with(',') && !cell.ends_with(','))
}

/// Whether the comma in a number could also set off thousands, as in 1,234.
pub(super) fn may_be_thousands(cell: &str) -> bool {
    let parts = cell.trim_start_matches(['-', '+', '−']).split_once(',');
    parts.is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// The seconds in 1:02:03.5, or in "2 days 01:02:03". One colon could stand for minutes or for seconds.
fn duration(text: &str) -> Option<f64> {
    let (rest, seconds) = text.rsplit_once(':')?;
    let (rest, minutes) = rest.rsplit_once(':')?;
    let (days, hours) = match rest.rsplit_once(' ') {
        Some((days, hours)) => {
            (days.trim_end_matches(',').trim_end_matches('s').strip_suffix(" day")?, hours)
        }
        None => ("0", rest),
    };
    let whole = |digits: &str| digits.parse::<u32>().ok().map(f64::from);
    let minutes = 60.0 * (24.0 * whole(days)? + whole(hours)?)
        + whole(minutes).filter(|&minutes| minutes < 60.0)?;
    Some(60.0 * minutes + number(seconds).filter(|seconds| (0.0..60.0).contains(seconds))?)
}

/// An ISO date, perhaps with a time.
fn moment(text: &str) -> Option<f64> {
    let rest = match (text.len(), text.as_bytes().get(4)) {
        (10, Some(b'-')) => " 00:00:00",
        (16, Some(b'-')) => ":00",
        (19.., Some(b'-')) => "",
        _ => return None,
    };
    let time = humantime::parse_rfc3339_weak(&format!("{text}{rest}")).ok()?;
    Some(time.duration_since(std::time::UNIX_EPOCH).ok()?.as_secs_f64())
}
