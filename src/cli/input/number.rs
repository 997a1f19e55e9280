//! Numbers as people and programs write them.

/// A finite number, whose decimal mark may be a point or a comma.
pub(super) fn parse(cell: &str) -> Option<f64> {
    if let Ok(number) = cell.parse::<f64>() {
        return number.is_finite().then_some(number);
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

/// Whether a cell that is no number still stands where one was meant, so that it is no heading.
pub(super) fn is_failed_number(cell: &str) -> bool {
    let word = cell.trim_start_matches(['-', '+']).to_lowercase();
    let digits = word.contains(|letter: char| letter.is_ascii_digit())
        && !word.contains(char::is_alphabetic);
    digits
        || ["nan", "na", "n/a", "#n/a", "null", "none", "inf", "infinity", "#div/0!", "#value!"]
            .contains(&word.as_str())
}
