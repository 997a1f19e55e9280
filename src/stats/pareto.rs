//! The Pareto set of some points, where less is better in every coordinate.

/// The places of the points that no other equals or betters in every coordinate, in order of the first. Of equal
/// points, the first counts.
pub(crate) fn front(points: &[Vec<f64>]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| points[a].partial_cmp(&points[b]).unwrap_or(std::cmp::Ordering::Equal));
    let mut front: Vec<usize> = Vec::new();
    for place in order {
        let covers = |&member: &usize| {
            points[member].iter().zip(&points[place]).all(|(own, other)| own <= other)
        };
        // In two dimensions, the last member is the only one that can.
        let near = if points[place].len() == 2 { 1 } else { front.len() };
        if !front.iter().rev().take(near).any(covers) {
            front.push(place);
        }
    }
    front
}
