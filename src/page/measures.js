// A study's measures, of which the table shows one at a time.

/** @param {Study["spec"]} spec */
const firstLimited = ({ measures }) => measures.findIndex(({ tolerance }) => tolerance);

/** Fills the menu, and returns the position of the measure to show. @param {Study} study */
function chooseMeasure({ spec, candidates }) {
  const { measures, objective_measure } = spec;
  const menu = field("measure");
  if (!menu.children.length) {
    update(
      menu,
      ...measures.map(({ name }, position) => make("option", { value: `${position}` }, name)),
    );
  }
  if (!menu.dataset.chosen) {
    // A price that never varies is no news, so its limit or the next objective is what was asked about.
    const [objective, next] = [objective_measure, spec.objectives[1]?.measure].map((wanted) =>
      measures.findIndex(({ name }) => name === wanted),
    );
    const other = next < 0 ? firstLimited(spec) : next;
    const isFixed = other >= 0 && candidates.every(({ std_error }) => !std_error);
    menu.value = `${isFixed ? other : objective}`;
  }
  part("measures").hidden = measures.length < 2;
  return Number(menu.value);
}

/** @param {Measure | undefined} measure */
function statistic(measure) {
  const level = measure?.quantile;
  const kind = level === 0.5 ? "Median" : level ? `${level} quantile` : "Mean";
  return measure?.weighted_by ? `${kind}, weighted` : kind;
}

/** A candidate with another measure's estimates in place of the objective's. @param {Row} row @param {number} position @returns {Row} */
function seenThrough({ mean, provisional_mean, interval, ...row }, position) {
  return { ...row, ...row.measures?.[position], name: row.name };
}

/** @param {Measure | undefined} measure */
const limitsOf = (measure) =>
  [measure?.at_least, measure?.at_most].filter((limit) => limit !== undefined);

/** By the study's verdict or, as long as there is none, by the estimates. @param {Row} row @param {Measure[]} measures */
function breaksALimit(row, measures) {
  const verdict = word(row.feasibility ?? "");
  if (verdict !== "undecided") return verdict === "infeasible";
  return measures.some(({ at_least, at_most }, position) => {
    const mean = row.measures?.[position].mean;
    return mean !== undefined && (mean < (at_least ?? mean) || mean > (at_most ?? mean));
  });
}
