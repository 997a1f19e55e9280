//! The tuned numbers of the defaults, each with what goes wrong without it.
//!
//! The cases are those of `examples/validate`, and a figure is the share of runs that select within
//! the zone unless it says otherwise. Each was measured with the other numbers near, not always at,
//! their present values. Changing a number changes what a stored study would decide, so
//! it takes a new [`Revision`](crate::revision::Revision).

// The bound on a difference of means.

/// The weight of the shift that a rival δ behind shows. At .1, K 10 needs a fifth more.
pub(crate) const ZONE_WEIGHT: f64 = 0.45;
/// The weight of the shift that a tie shows. With none, three ties among ten need a sixth more.
pub(crate) const TIE_WEIGHT: f64 = 0.15;
/// Toward its long tail, a mean's variance is raised by the square of this times the mean's skewness.
/// With none, opposite lognormal tails give .73.
pub(crate) const SKEW_ALLOWANCE: f64 = 7.5;
/// A variance's degrees of freedom are divided by one plus this times the candidates' mean squared
/// skewness. With none, jumps of 8 standard deviations on one day in 25 give .91.
pub(crate) const LOST_FREEDOM: f64 = 1.5;
/// A run more skewed than this has already seen its large values. With no limit, lognormal output
/// whose tail is good needs a third more.
pub(crate) const MOST_SKEWNESS: f64 = 2.0;
/// Differences are less skewed than either run. At 1, shared lognormal noise gives .97, not .99.
pub(crate) const PAIRED_SKEWNESS: f64 = 3.0;
/// Output that mostly repeats one value, or a difference that does, may hide a jump of so many zones. A
/// run of ties then takes about 60 pairs, which show what comes once in twenty.
pub(crate) const JUMP_IN_ZONES: f64 = 15.0;
/// Until a long run has shown [`FEWEST_EVENTS`] bursts, the next may last so many observations. At 100, a
/// limit on the long waits of a queue at load .9 gives .95.
pub(crate) const BURST: f64 = 200.0;
/// The independent batches that a correlated run must be worth toward its long tail. With none, the job
/// shop gives .91.
pub(crate) const SKEWED_RUN_WORTH: f64 = 85.0;
/// The skewness from which it needs them all.
pub(crate) const SKEWED_RUN_SKEWNESS: f64 = 0.3;
/// A mean that moves by more than so many standard errors when the run's opening is left out is taken to
/// be biased.
pub(crate) const DRIFT_DEVIATIONS: f64 = 1.5;
/// The bias is this many times the excess. With none, a faint warm-up of the best gives .86.
pub(crate) const DRIFT_BIAS: f64 = 4.0;
/// A quantile on a step is given up once the count of values up to it has this variance: after 44,000
/// independent ones at the level .9, which leave that share in doubt by .004.
pub(crate) const STEP_PATIENCE: f64 = 4000.0;
/// A mean that this many independent observations cannot tell from zero gives no relative zone or precision.
pub(crate) const ZERO_MEAN_PATIENCE: f64 = 10_000.0;

// Sampling for an indifference zone.

/// The replications before anything is decided. At 8, a bad day that comes once in five gives .83.
pub(crate) const FIRST_STAGE: u64 = 20;
/// The least that a user may ask for. At 5, opposite lognormal tails give .93.
pub(crate) const LEAST_FIRST_STAGE: u64 = 8;
/// The same while a rule searches for the warm-up. At 100, a rival's faint warm-up of 500 gives .23.
pub(crate) const SHORTEST_SEARCHED_RUN: u64 = 1000;
/// No steady-state run is judged against one over this many times as long. With no limit, a warm-up
/// of the best that fades over 900 gives .65.
pub(crate) const WIDEST_LENGTH_RATIO: u64 = 4;
/// Leaving contention takes this many times the evidence. At 1.5, the same warm-up gives .94.
pub(crate) const FINAL_EVIDENCE: f64 = 2.0;
/// A run grows by at least this share for each doubling of the candidates, since a round takes time in
/// proportion to their number. At .03, K 10 needs a twelfth more.
pub(crate) const STEP: f64 = 0.007;
/// It grows by this many such steps for each factor e that its bound is short of. With none, K 10
/// takes nearly twice the rounds.
pub(crate) const STEPS_WHILE_FAR: f64 = 3.0;
/// The growth of a run that has not settled, and the most for any other.
pub(crate) const MOST_GROWTH: f64 = 1.3;
/// A round works on the bounds that are at least this share of the widest. With all, K 10 needs a ninth
/// more.
pub(crate) const FOCUS: f64 = 0.85;
/// That share falls beyond so many candidates, or 57,624 designs would take 500 rounds.
pub(crate) const FOCUS_CANDIDATES: f64 = 128.0;
/// A run grows if that is at least this share as useful as its opponent's growing. If all grow, 1,000
/// spread-out candidates need three times as much.
pub(crate) const BALANCE: f64 = 0.5;

// Several runs of one candidate.

/// Runs whose means differ as much as chance gives only this often are too short, and count as unsettled.
/// Without it, runs that settle at different levels never end the study.
pub(crate) const DISAGREEMENT: f64 = 0.005;
/// This share of the runs may look unsettled, as one in a hundred does by chance.
pub(crate) const UNSETTLED_RUNS: f64 = 0.25;

// Limits.

/// The part of the allowed error that is for taking one of the best candidates to break a limit.
pub(crate) const REJECTION_SHARE: f64 = 0.25;
/// While no candidate has shown how large a measure's events are, a verdict must stand up to events that
/// come once in this many observations.
pub(crate) const UNSEEN_EVENTS: f64 = 100.0;

// Sampling for a precision. The figures are the intervals' coverage.

/// The replications before a first interval counts. At 30, a breakdown on one day in twenty gives .81.
pub(crate) const PRECISION_FIRST_STAGE: u64 = 75;

// Spending a budget.

/// The first stage is one part in this many of an equal share, and at most [`FIRST_STAGE`].
pub(crate) const FIRST_STAGE_PARTS: u64 = 5;
/// The most for steady-state output.
pub(crate) const STEADY_BUDGET_FIRST_STAGE: u64 = 200;
/// The part of an equal share that a candidate keeps while it is unsettled, or on shared seeds. At .2,
/// recorded pairs that are nearly always identical do worse than with equal allocation.
pub(crate) const KEPT_SHARE: f64 = 0.5;
/// The same while its run is too short to trust, and so shows too little variance.
/// No measured case needs it.
pub(crate) const UNTRUSTED_SHARE: f64 = 0.2;

// Searching. A study stores what its search chose, so these may change without a new revision.

/// The visits that a surrogate rests on.
pub(crate) const SURROGATE_POINTS: usize = 128;
/// A normal distribution for one of a kernel's settings, before any fit.
pub(crate) struct Prior {
    pub mean: f64,
    pub deviation: f64,
}
/// For the logarithms of the smooth part's variance and of each point's own, as shares of the values' variance. With
/// −6 for the latter, lucky points pass for good ones, and the gap on Branin's function is twice as large.
pub(crate) const SIGNAL_PRIOR: Prior = Prior { mean: 1.0, deviation: 1.5 };
pub(crate) const NUGGET_PRIOR: Prior = Prior { mean: -11.0, deviation: 4.0 };
/// For the logarithm of a length in one dimension, and for an axis's bend. With no bends, SAN-1's gap is four times as large.
pub(crate) const LENGTH_PRIOR: Prior = Prior { mean: -1.3, deviation: 0.5 };
pub(crate) const BEND_PRIOR: Prior = Prior { mean: 0.0, deviation: 2.0 };
/// The part of the budget that is for comparing the finalists, and how many they are.
pub(crate) const CONFIRMING_SHARE: f64 = 0.2;
pub(crate) const FINALISTS: usize = 4;
/// The part of the search that goes to random points at most.
pub(crate) const OPENING_SHARE: f64 = 0.14;
/// The part of the search that one point gets at most, at its start and at its end.
pub(crate) const FIRST_POINT_SHARE: f64 = 1.0 / 220.0;
pub(crate) const LAST_POINT_SHARE: f64 = 1.0 / 28.0;
/// On shared seeds a point gets this share of that at least. With no floor, 1,000 replications of a long-tailed
/// revenue model leave over twice the gap.
pub(crate) const SHARED_SEEDS_FLOOR: f64 = 0.8;
/// The floor is never above so many seeds, at the start and at the end.
pub(crate) const FIRST_AMPLE_SEEDS: f64 = 5.0;
pub(crate) const LAST_AMPLE_SEEDS: f64 = 64.0;
/// These, over the dimensions, replace that share at the start and at the end where they are larger. Without
/// them the revenue model's gap is nearly twice as large again. The price is fewer points: among four
/// valleys, 1,000 replications leave 1.3 and not 1.0.
pub(crate) const FIRST_SPARE_DIMENSIONS: f64 = 11.0;
pub(crate) const LAST_SPARE_DIMENSIONS: f64 = 4.0;
/// That floor falls as a point's own noise, times this, outweighs what it shares with near points. With the
/// whole floor, twelve stations with much noise of their own leave over twice the gap.
pub(crate) const OWN_NOISE_WEIGHT: f64 = 16.0;
/// A point gets what would tell the best from the one of this rank.
pub(crate) const RIVAL_RANK: usize = 8;
/// About how many batches a search has.
pub(crate) const BATCHES: u64 = 120;
/// Until this share of the search is done, one batch in so many looks away from the leader.
pub(crate) const OTHER_VALLEYS_UNTIL: f64 = 0.6;
pub(crate) const OTHER_VALLEYS_EVERY: u64 = 3;
/// For so many points near the leader, one tries any value of one parameter.
pub(crate) const FAR_POINT_EVERY: f64 = 6.0;
/// With a zone, the search ends early once no point is expected to gain this share of it.
pub(crate) const SETTLED_DOUBT: f64 = 0.02;

// The end of a warm-up.

/// An opening or latest stretch this many standard errors from the rest, or a slope this many from none, is no chance.
pub(crate) const OPENING_DEVIATIONS: f64 = 3.0;
/// The same for the stretch that stands out most, which was picked for that. Without this test, a
/// faint warm-up of 500 needs a quarter more.
pub(crate) const SHIFT_DEVIATIONS: f64 = 3.5;
/// A cut of at most one part in this many costs too little to need proof. No measured case needs it,
/// but studies of the first revision were cut with it.
pub(crate) const CHEAP_CUT: usize = 20;
/// Toward the long tail, a long cut takes this many standard errors times the skewness. With none,
/// up to 6% of M/M/1 runs lose a quarter of their data.
pub(crate) const EXCURSION_DEVIATIONS: f64 = 12.0;
/// What follows a cut must rule out the whole run's slope by this many standard errors. With none,
/// 62% of runs that rise by t/1,000 get a mean.
pub(crate) const FLATNESS_DEVIATIONS: f64 = 2.5;
/// A slope of this many standard errors is a trend. With none, 4% of those runs get a mean, not 1.5%.
pub(crate) const TREND_DEVIATIONS: f64 = 4.0;
/// Neighbours among 32 batch means this correlated cannot be told from a trend. Independent ones pass
/// by 3.5 standard deviations, and a random walk averages .83.
pub(crate) const WANDERING: f64 = 0.6;

// The interval for one mean. The figures are its coverage.

/// The independent values that a run must be worth, and how many more if it is correlated. Without the
/// first, a few runs of 1,000 from AR(1) .99 get an interval, and a third of those miss.
pub(crate) const LEAST_WORTH: f64 = 30.0;
pub(crate) const CORRELATED_WORTH: f64 = 20.0;
/// How many more if it is skewed too. With none, M/M/1 at .9 gives .87.
pub(crate) const SKEWED_WORTH: f64 = 280.0;
/// Skewness below the first may be chance; from the second on it counts in full. With 5 for the
/// second, M/M/1 at .9 gives .67.
pub(crate) const CHANCE_SKEWNESS: f64 = 0.15;
pub(crate) const FULL_SKEWNESS: f64 = 0.45;
/// This much over the root of its worth is first taken off a run's skewness, for chance. With none,
/// 60% of AR(1) .9 runs of 1,000 are declined, not 38%.
pub(crate) const SKEWNESS_ERROR: f64 = 2.0;
/// The runs that only just pass are the luckily quiet ones, so their intervals are widened by this
/// much if correlated, and if skewed. Without them AR(1) .99 gives .91, and M/M/1 at .8 under a half.
pub(crate) const CORRELATED_MARGIN: f64 = 1.2;
pub(crate) const SKEWED_MARGIN: f64 = 2.6;
/// A mean must rest on this many rare events. With none, 0/1 events at .005 give .87.
pub(crate) const FEWEST_EVENTS: f64 = 16.0;
/// An estimate's skewness γ counts as γ(1 + this·|γ|). At 7, a mean with lognormal weights gives .92.
pub(crate) const SKEWNESS_BIAS: f64 = 10.0;

// The interval for a difference.

/// By its formula it is wrong only one part in this many as often as it may be, on counts that were fixed
/// beforehand. That pays for skewness and for the leader's having been picked.
pub(crate) const ONE_LOOK: f64 = 2.0;
/// The same where the data have decided when to stop.
pub(crate) const REPEATED_LOOKS: f64 = 5.0;
/// The differences of two long runs come from their few busiest stretches, and have this many times the
/// skewness that they show. At 1, M/M/1 queues on shared seeds give .92.
pub(crate) const PAIRED_RUN_SKEWNESS: f64 = 1.5;
