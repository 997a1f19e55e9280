//! What each parameter of some designs does to each measure: its curve, its share, and a sentence on them.

use super::Study;
use super::summary::words::{joined, listed, quantity};
use crate::stats::Interval;
use crate::stats::effects::{Factors, Fit, MOST_LEVELS, Observed, Part};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::HashMap;

/// A smaller share is not said to matter, however sure it is, and a smaller interaction not to mislead.
const LEAST_SHARE: f64 = 0.01;
const LEAST_INTERACTION: f64 = 0.1;
/// So many measures get a sentence.
const MOST_SENTENCES: usize = 4;

/// What one parameter does to one measure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effect {
    /// The parameter's name.
    pub parameter: String,
    /// The measure's name, which is empty in a study without measures.
    pub measure: String,
    /// Its share of the variation between the designs' true means, from 0 to 1. Noise is taken out.
    pub share: f64,
    /// Its curve, in the order of its values.
    pub levels: Vec<EffectLevel>,
}

/// One point of an effect's curve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EffectLevel {
    /// A number for a range, and a string for a choice.
    pub value: Value,
    /// The measure there, averaged over the other parameters.
    pub mean: f64,
    /// The interval for that, unless the measure never varied.
    pub interval: Option<Interval>,
}

/// One measure of all the designs.
pub(crate) struct Response {
    pub measure: String,
    /// What a sentence calls it.
    pub quantity: String,
    pub observed: Vec<Observed>,
    pub shares_seeds: bool,
}

/// The parameters that vary among some points, each with its values: numbers in order, and choices as they come.
fn parameters(points: &[Map<String, Value>]) -> Vec<(&String, Vec<&Value>)> {
    let values = |name| {
        let mut seen = std::collections::HashSet::new();
        let mut values: Vec<&Value> =
            points.iter().map(|point| &point[name]).filter(|own| seen.insert(*own)).collect();
        let number = |own: &Value| own.as_f64().or_else(|| own.as_str()?.parse().ok());
        if values.iter().all(|own| number(own).is_some()) {
            values.sort_by(|a, b| number(a).unwrap_or(0.0).total_cmp(&number(b).unwrap_or(0.0)));
        }
        (values.len() > 1).then_some((name, values))
    };
    points.first().into_iter().flat_map(Map::keys).filter_map(values).collect()
}

/// The effects, and notes on them. All the points have the same parameters.
pub(crate) fn of(
    points: &[Map<String, Value>],
    responses: impl IntoIterator<Item = Response>,
    confidence: f64,
) -> (Vec<Effect>, Vec<String>) {
    let parameters = parameters(points);
    if parameters.is_empty() {
        return Default::default();
    }
    if parameters.iter().map(|own| own.1.len()).sum::<usize>() > MOST_LEVELS {
        let note =
            format!("There are no effects, since the parameters have over {MOST_LEVELS} values.");
        return (Vec::new(), Vec::from_iter((parameters.len() > 1).then_some(note)));
    }
    let places: Vec<HashMap<&Value, usize>> =
        parameters.iter().map(|own| own.1.iter().copied().zip(0..).collect()).collect();
    let levels = |point: &Map<String, Value>| {
        parameters.iter().zip(&places).map(|(own, places)| places[&point[own.0]]).collect()
    };
    let Some(factors) = Factors::new(points.iter().map(levels).collect()) else {
        let note = "Some parameters change together, so their effects cannot be told apart.";
        return (Vec::new(), vec![note.to_owned()]);
    };
    let fit = |own: Response| {
        (factors.fit(&own.observed, own.shares_seeds, confidence), own.measure, own.quantity)
    };
    let fits: Vec<(Fit, String, String)> = responses.into_iter().map(fit).collect();
    let names: Vec<&str> = parameters.iter().map(|own| own.0.as_str()).collect();
    let error = (1.0 - confidence) / (names.len() * fits.len().clamp(1, MOST_SENTENCES)) as f64;
    let worded = fits.iter().take(if names.len() > 1 { MOST_SENTENCES } else { 0 });
    let missing = (!factors.is_complete() && !fits.is_empty()).then(|| {
        "Some combinations are missing, so the curves take the parameters' effects to add up."
            .to_owned()
    });
    let notes = worded.map(|(fit, _, quantity)| sentence(fit, &names, quantity, error));
    let notes = notes.chain(missing).collect();
    let mut effects = Vec::new();
    for (fit, measure, _) in fits {
        for ((part, curve), (name, values)) in fit.factors.into_iter().zip(&parameters) {
            let level = |((mean, interval), &value): (_, &&Value)| EffectLevel {
                value: value.clone(),
                mean,
                interval,
            };
            let levels = curve.into_iter().zip(values).map(level).collect();
            effects.push(Effect {
                parameter: (*name).clone(),
                measure: measure.clone(),
                share: part.share,
                levels,
            });
        }
    }
    (effects, notes)
}

/// Takes the chance of a false alarm that each claim may have.
fn sentence(fit: &Fit, names: &[&str], quantity: &str, error: f64) -> String {
    let is_shown = |part: &Part, least: f64| part.chance < error && part.share >= least;
    let percent = |part: &Part| format!("{:.0}%", 100.0 * part.share);
    let parts = names.iter().zip(fit.factors.iter().map(|own| &own.0));
    let (mut matter, rest): (Vec<_>, Vec<_>) = parts.partition(|own| is_shown(own.1, LEAST_SHARE));
    matter.sort_by(|a, b| b.1.share.total_cmp(&a.1.share));
    let shares =
        joined(matter.iter().map(|(name, part)| format!("\"{name}\" ({})", percent(part))));
    let pairs = fit.pairs.iter().filter(|own| is_shown(&own.1, LEAST_INTERACTION));
    let pair = pairs.max_by(|a, b| a.1.share.total_cmp(&b.1.share));
    let is_joint = pair.is_none() && is_shown(&fit.joint, LEAST_INTERACTION);
    let is_paired =
        |name: &str| pair.is_some_and(|pair| pair.0.iter().any(|&own| names[own] == name));
    let (slight, idle): (Vec<_>, Vec<_>) =
        rest.into_iter().filter(|own| !is_paired(own.0)).partition(|own| own.1.chance < error);
    let [slight, idle] = [slight, idle].map(|own| listed(own.iter().map(|own| *own.0)));
    let mut sentence = match (shares.is_empty(), idle.is_empty() || is_joint) {
        (true, _) if fit.chance >= error && pair.is_none() && slight.is_empty() => {
            format!("No parameter is shown to change the {quantity}.")
        }
        (true, _) => format!("No parameter is shown to change the {quantity} much by itself."),
        (false, true) => format!("The {quantity} differs between designs through {shares}."),
        (false, false) => format!(
            "The {quantity} differs between designs through {shares}; no effect is seen of {idle}."
        ),
    };
    if !slight.is_empty() {
        sentence +=
            &format!(" The effect of {slight} is clear too, but under 1% of the variation.");
    }
    if is_joint {
        sentence += &format!(
            " The parameters act together in {} of the variation, so their curves mislead.",
            percent(&fit.joint)
        );
    }
    if let Some(([one, other], part)) = pair {
        sentence += &format!(
            " What \"{}\" does depends on \"{}\" ({}), so their curves mislead.",
            names[*one],
            names[*other],
            percent(part)
        );
    }
    sentence
}

impl Study {
    /// Those of a listed space, once the study has ended.
    pub(super) fn effects(&self) -> (Vec<Effect>, Vec<String>) {
        let (field, layout) = (&self.state.field, self.layout());
        if self.space.is_none() || self.state.search.is_some() || !self.is_finished() {
            return Default::default();
        }
        let points = field.verdict.entrants().map(|own| (own, self.parameters(own)));
        let (designs, points): (Vec<usize>, Vec<_>) =
            points.filter(|own| !own.1.is_empty()).unzip();
        let response = |measure: usize| {
            let source = layout.sources[measure];
            let is_plain =
                source.estimand().is_plain_mean() && self.spec.output != super::Output::SteadyState;
            let observed = |&design: &usize| {
                let (estimate, count) =
                    (field.samples.estimate_of(design, measure), field.samples.used(design));
                let rows =
                    self.state.sequences[design * self.runs()].head().chunks_exact(layout.width);
                Some(Observed {
                    mean: estimate.mean.filter(|_| estimate.settled)?,
                    squared_error: estimate.std_error()?.powi(2),
                    freedom: estimate.variance_and_freedom()?.1,
                    first: rows
                        .take(if is_plain { count as usize } else { 0 })
                        .map(|row| row[source.column])
                        .collect(),
                    count,
                })
            };
            let named = self.spec.measures.get(measure);
            Some(Response {
                measure: named.map(|own| own.name.clone()).unwrap_or_default(),
                quantity: quantity(named),
                observed: designs.iter().map(observed).collect::<Option<_>>()?,
                shares_seeds: self.spec.common_random_numbers,
            })
        };
        let mut measures: Vec<usize> = (0..layout.sources.len()).collect();
        measures.sort_by_key(|&own| field.question.criterion_on(own).is_none());
        of(&points, measures.into_iter().filter_map(response), field.question.confidence)
    }
}
