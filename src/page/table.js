// The table of candidates or series, each with its mean and interval drawn on a common scale.

const ROWS_AT_FIRST = 20;
const paging = { rows: ROWS_AT_FIRST };

/** Each standing's sign, in the table's order. @type {Record<string, string>} */
const STANDINGS = {
  leading: "★",
  "may be as good": "≈",
  worse: "✕",
  infeasible: "⊘",
  "not compared": "–",
};

/** @param {Row} row */
const standingOf = ({ standing }) =>
  (standing ?? "").toLowerCase().replace("standing_", "").replaceAll("_", " ");

/** @param {Estimate} row */
const centre = (row) => row.mean ?? row.provisional_mean;

/** @param {number} confidence @returns {Column[]} */
const estimateColumns = (confidence, label = "Mean") => [
  {
    label,
    text(row) {
      if (row.cells.value) return row.cells.value;
      return row.count > 0 && word(row.warmup_state) === "unsettled" ? "unsettled" : "no data";
    },
  },
  {
    label: `${level(confidence)} interval`,
    text: (row) => row.cells.range ?? "none",
  },
];

/** @type {Column} */
const WARM_UP = {
  label: "Warm-up cut",
  text: (row) =>
    word(row.warmup_state) === "settled" ? COUNTS.format(row.truncation_point) : "unsettled",
};

/** @param {string} label @param {"to_leader" | "to_baseline"} key @returns {Column} */
const differenceColumn = (label, key) => ({
  label,
  // A full table may break the line before the bracket, and nowhere else.
  text: (row) => (row[key] ?? "").replace(" to ", "\u00a0to\u00a0"),
});

/** @type {Record<string, string>} */
const FEASIBILITY = { feasible: "yes", infeasible: "no", undecided: "undecided" };

/** @type {Column} */
const FEASIBLE = { label: "Feasible", text: (row) => FEASIBILITY[word(row.feasibility ?? "")] };

/**
 * By standing, and within each by `tier` and then the best first.
 * @template {Row} T
 * @param {T[]} rows @param {string} objective @param {(row: T) => number} tier
 */
function ranked(rows, objective, tier = () => 0) {
  const sign = word(objective) === "maximize" ? -1 : 1;
  return rows
    .map((row) => ({
      row,
      group: [...Object.keys(STANDINGS), ""].indexOf(standingOf(row)),
      tier: tier(row),
      cost: sign * (row.difference_to_leader?.estimate ?? centre(row) ?? sign * Number.MAX_VALUE),
    }))
    .sort((a, b) => a.group - b.group || a.tier - b.tier || a.cost - b.cost)
    .map(({ row }) => row);
}

/** `marks` are upright lines: the best mean, or a measure's limits. @param {Row} row @param {(value: number) => number} share @param {(number | undefined)[]} marks */
function intervalPlot(row, share, marks) {
  const track = make("div", { class: "track", "aria-hidden": "true" });
  /** @param {string} kind @param {number | undefined} from @param {number} [to] */
  const add = (kind, from, to) => {
    if (from === undefined) return;
    const width = to === undefined ? "" : `;width:${share(to) - share(from)}%`;
    track.append(make("span", { class: kind, style: `left:${share(from)}%${width}` }));
  };
  for (const mark of marks) add("best", mark);
  add("range", row.interval?.lower, row.interval?.upper);
  add("mean", row.mean);
  add("provisional", row.provisional_mean);
  return track;
}

/** @param {Row[]} rows @param {Column[]} columns @param {string} chosen @param {number[]} limits */
function drawTable(rows, columns, chosen, limits = []) {
  const wanted = field("filter").value.trim().toLowerCase();
  const found = rows.filter((row) => row.name.toLowerCase().includes(wanted));
  const shown = found.slice(0, paging.rows);
  // Rows with no standing, beside rows with one, are of other measures and other units.
  /** @param {Row} row */
  const isDrawn = (row) => !!standingOf(row) === !!standingOf(rows[0]);
  const values = [rows[0], ...shown.filter(isDrawn)].flatMap((row) => [
    row.interval?.lower,
    centre(row),
    row.interval?.upper,
  ]);
  const known = [...values, ...limits].filter((value) => value !== undefined).sort((a, b) => a - b);
  const [low, high] = [known[0], known[known.length - 1]];
  /** @param {number} value */
  const share = (value) => (high > low ? (100 * (value - low)) / (high - low) : 50);

  const ends =
    high > low ? [low, high].map((end) => make("span", {}, rounded(end, (high - low) / 2))) : [];
  const compares = rows.some((row) => standingOf(row) && standingOf(row) !== "not compared");
  const headings = [make("th", {}, "Name"), ...(compares ? [make("th", {}, "Standing")] : [])];
  headings.push(make("th", { class: "plot" }, make("div", { class: "ends" }, ...ends)));
  headings.push(...columns.map(({ label }) => make("th", { class: "number" }, label)));
  update(part("columns"), make("tr", {}, ...headings));

  const lines = shown.map((row) => {
    const standing = compares ? standingOf(row) : "";
    const cells = [make("td", { class: "name" }, candidateLink(row.name))];
    if (compares)
      cells.push(make("td", { class: "state" }, standing && `${STANDINGS[standing]} ${standing}`));
    cells.push(
      make(
        "td",
        { class: "plot" },
        isDrawn(row) ? intervalPlot(row, share, limits.length ? limits : [centre(rows[0])]) : "",
      ),
    );
    for (const { label, text } of columns) {
      cells.push(make("td", { class: "number", "data-label": label }, text(row)));
    }
    return make(
      "tr",
      { class: standing.replaceAll(" ", "-"), "aria-current": String(row.name === chosen) },
      ...cells,
    );
  });
  update(part("rows"), ...lines);

  const notes = [];
  if (shown.length < rows.length)
    notes.push(`Showing ${shown.length} of ${COUNTS.format(rows.length)}.`);
  if (shown.some((row) => row.passed_over))
    notes.push(
      "The answer does not cover points that the search passed over, and their means are the search's own.",
    );
  if (limits.length) notes.push(`The upright line marks the constraint: ${limits.join(" to ")}.`);
  update(part("shown"), notes.join(" "));
  part("more").hidden = shown.length === found.length;
  part("filter").hidden = rows.length <= ROWS_AT_FIRST;
}
