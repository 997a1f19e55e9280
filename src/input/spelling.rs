//! Keeps numbers as they were written, for those that turn out to name designs: 1e-10, 007, or 1.10 beside 1.1.
//!
//! While a column is read, such a number is moved by a few hundred units in its last place, which tells it from
//! the same number in another spelling. It is moved back unless it needs telling apart.

use std::collections::{HashMap, HashSet};

/// A column with more is no set of names.
const MOST_SPELLINGS: usize = 1000;
const SHIFT: u64 = 677;

#[derive(Clone, Default)]
pub(super) struct Spellings {
    /// The cell for each text, and each such cell's text and number.
    cells: HashMap<String, f64>,
    texts: HashMap<u64, (String, f64)>,
    is_off: bool,
}

/// A number as it is shown if nothing says otherwise.
pub(super) fn usual(number: f64) -> String {
    if number != 0.0 && number.abs() < 1e-5 { format!("{number:e}") } else { number.to_string() }
}

/// Whether the usual form may differ from it by more than the ".0" that many tools add to a whole number.
fn is_unusual(text: &str) -> bool {
    match text.as_bytes() {
        [] | [_] | [.., b'.', b'0'] => false,
        [b'0', b'0'..=b'9', ..] | [b'0', b'.', b'0', b'0', b'0', b'0', b'0', ..] => true,
        bytes @ [.., b'0'] if bytes.contains(&b'.') => true,
        bytes => {
            bytes.iter().rev().take(5).any(|byte| matches!(byte, b'e' | b'E'))
                || (bytes.len() > 15 && bytes.iter().all(u8::is_ascii_digit))
        }
    }
}

impl Spellings {
    /// The cell for a number, unless its spelling is unusual and new.
    #[inline]
    pub(super) fn known(&self, text: &str, number: f64) -> Option<f64> {
        if self.is_off || !is_unusual(text) { Some(number) } else { self.cells.get(text).copied() }
    }

    /// The same for any. `earlier` are the column's cells so far.
    pub(super) fn cell(&mut self, text: &str, number: f64, earlier: &mut [f64]) -> f64 {
        if let Some(cell) = self.known(text, number) {
            return cell;
        }
        if self.cells.len() == MOST_SPELLINGS || text.contains([',', ':']) {
            self.forget(earlier);
            return number;
        }
        let shifted = |times: u64| number.to_bits() + times * SHIFT;
        let bits = (1..).map(shifted).find(|bits| !self.texts.contains_key(bits)).unwrap_or(0);
        let Some(cell) = Some(f64::from_bits(bits)).filter(|cell| cell.is_finite()) else {
            return number;
        };
        self.texts.insert(bits, (text.to_owned(), number));
        *self.cells.entry(text.to_owned()).or_insert(cell)
    }

    /// Moves back the numbers that have one spelling, or differ only by having an exponent.
    pub(super) fn settle(&mut self, cells: &mut [f64]) {
        if self.texts.is_empty() {
            return;
        }
        let mut forms = HashMap::<u64, HashSet<u64>>::new();
        self.texts.values().for_each(|own| _ = forms.entry(own.1.to_bits()).or_default());
        for stretch in cells.chunk_by(|a, b| a.to_bits() == b.to_bits()) {
            let (bits, known) = (stretch[0].to_bits(), self.texts.get(&stretch[0].to_bits()));
            if known.is_none_or(|own| !own.0.contains(['e', 'E'])) {
                let number = known.map_or(bits, |own| own.1.to_bits());
                forms.get_mut(&number).into_iter().for_each(|own| _ = own.insert(bits));
            }
        }
        let mut lone: Vec<_> =
            self.texts.extract_if(|_, own| forms[&own.1.to_bits()].len() < 2).collect();
        lone.sort_by_key(|own| own.0);
        restore(cells, &lone.iter().cloned().collect());
        self.texts.extend(lone.into_iter().map(|(_, own)| (own.1.to_bits(), own)));
    }

    /// Moves all back.
    pub(super) fn forget(&mut self, cells: &mut [f64]) {
        self.texts.retain(|&bits, own| bits != own.1.to_bits());
        restore(cells, &self.texts);
        *self = Self { is_off: true, ..Self::default() };
    }

    /// How a cell was written if that is unusual, and the number that it stands for.
    pub(super) fn of(&self, cell: f64) -> Option<&(String, f64)> {
        self.texts.get(&cell.to_bits())
    }
}

fn restore(cells: &mut [f64], texts: &HashMap<u64, (String, f64)>) {
    for stretch in
        cells.chunk_by_mut(|a, b| a.to_bits() == b.to_bits()).take_while(|_| !texts.is_empty())
    {
        texts.get(&stretch[0].to_bits()).into_iter().for_each(|own| stretch.fill(own.1));
    }
}
