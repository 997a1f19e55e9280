//! The output of `study export`, whose columns need no guessing.

use super::TableOptions;
use super::table::{Role, Table};
use anyhow::{Context, ensure};
use std::collections::HashMap;

/// Gives an export's columns their roles, and keeps the last value of each path. Returns the options that are left to apply.
pub(super) fn adapt(table: &mut Table, options: &TableOptions) -> anyhow::Result<TableOptions> {
    let Some(index) = table.export_index() else { return Ok(options.clone()) };
    if table.is_guarded {
        let (candidates, measures) = table.columns.split_at_mut(1);
        for name in
            candidates[0].words.iter_mut().chain(measures.iter_mut().map(|column| &mut column.name))
        {
            name.drain(..usize::from(name.starts_with('\'')));
        }
    }
    let rest: Vec<&str> =
        table.columns[index + 1..].iter().map(|column| column.name.as_str()).collect();
    let (has_paths, is_plain) = (rest == ["position", "value"], rest == ["value"]);
    let roles = [Role::Group, Role::Run][..index]
        .iter()
        .copied()
        .chain([Role::Index])
        .chain(has_paths.then_some(Role::Other));
    for (column, role) in
        table.columns.iter_mut().zip(roles.chain(std::iter::repeat(Role::Measure)))
    {
        column.role = Some(role);
    }

    let (mut options, names) = (options.clone(), &table.columns[0]);
    let find = |wanted: &String| {
        let by_number = || names.words.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let found = names.words.iter().find(|&name| name == wanted).or_else(by_number);
        found.with_context(|| {
            format!(
                "there is no candidate {wanted:?}; there are {:?}",
                &names.words[..names.words.len().min(20)]
            )
        })
    };
    let wanted =
        if has_paths || is_plain { std::mem::take(&mut options.columns) } else { Vec::new() };
    let wanted: Vec<&String> = wanted.iter().map(find).collect::<anyhow::Result<_>>()?;
    let last =
        has_paths.then(|| table.columns[index + 1].cells.iter().copied().fold(0.0, f64::max));
    let (mut next, mut kept) = (HashMap::new(), Vec::new());
    for (row, &candidate) in names.cells.iter().enumerate() {
        kept.push(
            last.is_none_or(|last| table.columns[index + 1].cells[row] == last)
                && (wanted.is_empty() || wanted.contains(&&names.label(candidate))),
        );
        if kept[row] {
            let (due, found) = (
                next.entry([0, index - 1].map(|key| table.columns[key].cells[row].to_bits()))
                    .or_insert(0.0),
                table.columns[index].cells[row],
            );
            ensure!(
                found == *due,
                "{:?} has index {found}, but {due} comes next; remove the rows after the gap",
                names.label(candidate)
            );
            *due += 1.0;
        }
    }
    table.retain(&kept);
    if let Some(last) = last {
        table.columns[0].words.iter_mut().for_each(|name| *name += &format!(" at {last}"));
    }
    Ok(options)
}
