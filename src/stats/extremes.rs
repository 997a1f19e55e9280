//! The least and the greatest of some values.

pub(super) const NO_EXTREMES: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

pub(super) fn widened([least, most]: [f64; 2], [low, high]: [f64; 2]) -> [f64; 2] {
    [if low < least { low } else { least }, if high > most { high } else { most }]
}

/// Keeps several running extremes, which the processor compares side by side.
pub(crate) fn extremes_of(values: &[f64]) -> [f64; 2] {
    let ((rows, rest), [mut least, mut most]) =
        (values.as_chunks::<4>(), NO_EXTREMES.map(|own| [own; 4]));
    for row in rows {
        for lane in 0..4 {
            [least[lane], most[lane]] = widened([least[lane], most[lane]], [row[lane]; 2]);
        }
    }
    let lanes = least.into_iter().zip(most).map(Into::into);
    lanes.chain(rest.iter().map(|&value| [value; 2])).fold(NO_EXTREMES, widened)
}
