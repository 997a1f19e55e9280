//! Who may leave contention, and at what risk.
//!
//! Suppose that some of the contenders lead the rest by exactly the indifference zone, and that any
//! set of the right size was as likely as another. Given the data, a set's probability is then in
//! proportion to the product of its members' weights, exp(−zone · precision · cost). Each removal is
//! charged its probability of being wrong, and the charges together stay within the allowed error.

use super::Reading;
use crate::procedure::Field;

/// Weights stay within e to this power of the last place's, so that their quotients are finite.
const WIDEST: f64 = 200.0;
/// A candidate whose later half lies this many standard errors nearer the line may still be warming up, and stays.
const DRIFTING: f64 = 1.1;

/// With e(j) the sum of the products of all sets of j weights, holds e(j)/e(j−1) for j from 1.
struct Quotients(Vec<f64>);

impl Quotients {
    fn add(&mut self, weight: f64) {
        let mut previous = f64::INFINITY;
        for quotient in &mut self.0 {
            let old = std::mem::replace(quotient, (*quotient + weight) / (1.0 + weight / previous));
            if old == 0.0 {
                break;
            }
            previous = old;
        }
    }
}

/// For weights in falling order, the charge for putting each on its own side of the line, once those
/// further from the line on that side are gone.
fn charges(weights: &[f64], places: usize) -> Vec<f64> {
    let mut charges = vec![0.0; weights.len()];
    let (mut above, mut below) = (Quotients(vec![0.0; places]), Quotients(vec![0.0; places]));
    for (rank, &weight) in weights.iter().enumerate() {
        if rank >= places {
            charges[rank] = (weight / above.0[places - 1]).ln_1p();
        }
        above.add(weight);
    }
    for (rank, &weight) in weights.iter().enumerate().rev() {
        if rank < places {
            charges[rank] = (below.0[places - rank - 1] / weight).ln_1p();
        }
        below.add(weight);
    }
    charges
}

/// Selects and eliminates whom `room` allows, and takes the charges off it.
pub(super) fn screen(field: &mut Field, readings: &[Reading], sharpness: f64, room: &mut f64) {
    // The work grows with the places, so the smaller side is the one that is picked.
    let flipped = 2 * field.places_left() > readings.len();
    let (places, sign) = if flipped {
        (readings.len() - field.places_left(), -1.0)
    } else {
        (field.places_left(), 1.0)
    };
    let mut ranked: Vec<&Reading> = readings.iter().collect();
    ranked.sort_by(|a, b| (sign * a.cost + 0.0).total_cmp(&(sign * b.cost + 0.0)));
    let line = ranked[places - 1].cost;
    let weight = |reading: &&Reading| {
        if reading.cost == line {
            1.0
        } else {
            (sign * (line - reading.cost) * sharpness).clamp(-WIDEST, WIDEST).exp()
        }
    };
    let charges = charges(&ranked.iter().map(weight).collect::<Vec<_>>(), places);

    let is_steady = |&rank: &usize| {
        let toward_line = if rank < places { sign } else { -sign };
        ranked[rank].settled && toward_line * ranked[rank].drift < DRIFTING
    };
    let decides_all = charges[..places].iter().sum::<f64>() <= *room
        && (0..ranked.len()).all(|rank| is_steady(&rank));
    let allowance = *room / (ranked.len() - 1) as f64;
    let is_cheap = |rank: &usize| decides_all || charges[*rank] <= allowance;
    // Only one side leaves in a round, since its leaving changes the other's charges. One who stays
    // behind only lowers the charges of its own side, and so holds nobody up.
    let mut leaving: Vec<usize> = (0..places).take_while(is_cheap).filter(is_steady).collect();
    if leaving.is_empty() || (leaving.len() == places && !decides_all) {
        leaving = (places..ranked.len()).rev().take_while(is_cheap).filter(is_steady).collect();
    }
    for rank in leaving {
        *room -= charges[rank];
        if (rank < places) != flipped {
            field.select(ranked[rank].candidate)
        } else {
            field.eliminate(ranked[rank].candidate)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_sides_charges_add_up_to_the_leading_sets_improbability() {
        let weights = [5.0, 3.0, 2.0, 0.5];
        let all_pairs: f64 = 15.0 + 10.0 + 2.5 + 6.0 + 1.5 + 1.0;
        let charges = charges(&weights, 2);
        for side in charges.chunks(2) {
            assert!((side.iter().sum::<f64>() - (all_pairs / 15.0).ln()).abs() < 1e-12);
        }
    }
}
