//! Says how a table was read: in words, and as the flags that would read it so.

use super::table::{Role, Table};
use crate::study::summary::words::counted;

/// More measures than this go without saying.
const MOST_MEASURES: usize = 6;

pub(super) fn listed(table: &Table, columns: impl Iterator<Item = usize>) -> String {
    let names: Vec<String> = columns.map(|column| table.name(column)).collect();
    crate::study::listed(names.iter().map(String::as_str))
}

/// A flag for a column, which is safe to paste into a shell. A name that is not is given by its number.
pub(super) fn flag(table: &Table, flag: &str, column: usize) -> String {
    let name = table.name(column);
    let is_unique = (0..table.columns.len()).filter(|&own| table.name(own) == name).count() == 1;
    let is_safe = !name.contains(|letter: char| "\"$`\\!%".contains(letter) || letter.is_control())
        && !name.starts_with('-')
        && name != "none";
    match is_unique && is_safe {
        true => format!("--{flag} \"{name}\""),
        false => format!("--{flag} {}", column + 1),
    }
}

/// Takes the columns that tell so many groups apart.
pub(super) fn in_words(table: &Table, telling: &[usize], groups: usize) -> String {
    let part = |words: &str, columns: &mut dyn Iterator<Item = usize>| {
        Some(listed(table, columns))
            .filter(|names| !names.is_empty())
            .map(|names| words.replace("{}", &names))
    };
    let is_judged = |column: usize| {
        table.with_role(Role::Measure).any(|own| table.name(own) == table.name(column))
    };
    let is_idle = |&column: &usize| !telling.contains(&column) && !is_judged(column);
    let (constant, fixed): (Vec<usize>, Vec<usize>) =
        (table.with_role(Role::Group).filter(is_idle))
            .filter(|&own| !table.columns[own].is_added)
            .partition(|&own| table.columns[own].is_constant());
    let others = table.with_role(Role::Index).chain(table.with_role(Role::Other)).chain(constant);
    let parts = [
        part("{}", &mut table.with_role(Role::Measure)),
        part(
            &format!(" in {} by {{}}", counted(groups as u64, "group")),
            &mut telling.iter().copied(),
        ),
        part(", with runs by {}", &mut table.with_role(Role::Run)),
        part(", with the time in {}", &mut table.with_role(Role::Time)),
        part("; left out {}", &mut others.filter(|&own| !table.columns[own].is_added)),
        part("; left out {}, which the group fixes", &mut fixed.into_iter()),
    ];
    let rows = if table.rows() == 1 { "row" } else { "rows" };
    format!("read {} {rows} of {}", table.rows(), parts.into_iter().flatten().collect::<String>())
}

/// `None` if there is nothing to change. Naming an uneven time would weigh the rows by it.
pub(super) fn as_flags(table: &Table, telling: &[usize], names_time: bool) -> Option<String> {
    let groups =
        telling.iter().map(|&own| (if table.by == Some(own) { "by" } else { "group" }, own));
    let keys: Vec<(&str, usize)> = groups
        .chain(table.with_role(Role::Run).map(|own| ("run", own)))
        .chain(table.with_role(Role::Time).filter(|_| names_time).map(|own| ("time", own)))
        .collect();
    let measures = table.with_role(Role::Measure).map(|own| ("column", own));
    let is_brief = table.with_role(Role::Measure).count() <= MOST_MEASURES
        && table.with_role(Role::Measure).all(|own| !table.columns[own].is_added);
    (table.is_guessed && keys.iter().any(|key| key.0 != "time")).then(|| {
        let all = keys.iter().copied().chain(measures.filter(|_| is_brief));
        let off = [(Role::Group, "group"), (Role::Run, "run"), (Role::Time, "time")];
        let off = off
            .iter()
            .filter(|own| table.turned_off.contains(&own.0))
            .map(|own| format!("--{} none", own.1));
        let flags: Vec<String> =
            off.chain(all.map(|(name, column)| flag(table, name, column))).collect();
        format!("to change that, start from {}", flags.join(" "))
    })
}
