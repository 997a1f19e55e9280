//! The effects of the columns that tell a table's designs apart, where there are several.

use super::series::Series;
use crate::stats::effects::Observed;
use crate::study::Effect;
use crate::study::effects::{self, Response};

/// Its replications in the order of their seeds, unless one is missing.
fn by_seed(series: &Series) -> Option<(Vec<u64>, Vec<f64>)> {
    let mut pairs: Vec<(u64, f64)> =
        series.keys.as_ref()?.iter().copied().zip(series.values.iter().copied()).collect();
    pairs.sort_by_key(|own| own.0);
    pairs.iter().all(|own| !own.1.is_nan()).then(|| pairs.into_iter().unzip())
}

/// Takes whether the user has said that the designs share their seeds.
pub(super) fn of(all: &[Series], is_paired: bool, confidence: f64) -> (Vec<Effect>, Vec<String>) {
    let mut measures: Vec<&String> =
        all.iter().take_while(|own| own.design == all[0].design).map(|own| &own.measure).collect();
    let of =
        |measure: &String| all.iter().filter(|own| own.measure == *measure).collect::<Vec<_>>();
    let points: Vec<_> = of(measures[0]).into_iter().map(|own| own.point.clone()).collect();
    if points[0].len() < 2 || points.iter().any(|own| !own.keys().eq(points[0].keys())) {
        return Default::default();
    }
    measures.retain(|measure| of(measure).into_iter().map(|own| &own.point).eq(&points));
    let response = |measure: &String| {
        let designs = of(measure);
        let rows: Vec<_> = designs.iter().map(|own| by_seed(own).unwrap_or_default()).collect();
        let first = &rows[0].0;
        let shares_seeds = is_paired
            || (designs[0].has_seeds
                && rows[1..]
                    .iter()
                    .any(|own| own.0.iter().any(|key| first.binary_search(key).is_ok())));
        let are_aligned = !shares_seeds || rows.iter().all(|own| own.0 == *first);
        let observed = |(series, (keys, values)): (&&Series, &(Vec<u64>, Vec<f64>))| {
            let analysis = &series.analysis;
            let count =
                if series.runs.is_empty() { analysis.count } else { series.runs.len() as u64 };
            let error =
                analysis.std_error.or(analysis.variance.filter(|&variance| variance == 0.0))?;
            Some(Observed {
                mean: analysis.mean?,
                squared_error: error * error,
                // A long run's error rests on a few batches.
                freedom: if keys.is_empty() { 9.min(count - 1) } else { count - 1 } as f64,
                first: if are_aligned { values.clone() } else { Vec::new() },
                count,
            })
        };
        let observed = designs.iter().zip(&rows).map(observed).collect::<Option<_>>()?;
        Some(Response {
            measure: measure.clone(),
            quantity: format!("mean {measure}"),
            observed,
            shares_seeds,
        })
    };
    effects::of(&points, measures.into_iter().filter_map(response), confidence)
}
