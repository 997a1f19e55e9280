//! Where to look besides the incumbent, so that a better valley is not missed.

use super::kernel::{Image, Kernel};
use super::training::Visit;

/// The other valleys that are kept in view.
const VALLEYS: usize = 5;

/// One of the best visits that have no better one nearby, and the squared distance that is then its own. Valleys
/// are at least the squared distance `apart`.
pub(super) fn other(
    visits: &[Visit],
    kernel: &Kernel,
    incumbent: &Image,
    apart: f64,
) -> Option<(Vec<f64>, f64)> {
    let images: Vec<Image> = visits.iter().map(|own| kernel.image(&own.coordinates)).collect();
    let distance = |from: &Image, place: usize| kernel.squared_distance(from, &images[place]);
    let mut floors: Vec<usize> = Vec::new();
    for place in (0..visits.len()).filter(|&place| !visits[place].has_failed) {
        if floors.len() < VALLEYS
            && distance(incumbent, place) > apart
            && floors.iter().all(|&floor| distance(&images[floor], place) > apart)
            && images[..place].iter().rev().all(|better| distance(better, place) > apart / 2.0)
        {
            floors.push(place);
        }
    }
    // The least explored has the most to gain.
    let explored = |floor: usize| images.iter().filter(|own| distance(own, floor) <= apart).count();
    let floor = floors
        .into_iter()
        .enumerate()
        .min_by_key(|&(rank, floor)| (rank + 1) * (explored(floor) + 5))?
        .1;
    Some((visits[floor].coordinates.clone(), apart.max(distance(incumbent, floor) / 4.0)))
}
