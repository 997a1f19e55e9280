// The charts of how a study shared its effort, and when candidates left contention.

/** What marks a candidate's leaving contention. @type {Record<string, string>} */
const SIGNS = { selected: "✓", eliminated: "✕", estimated: "✓" };

/** @param {StudyData} data @param {string} chosen */
function drawHistory({ study, frames, positions, decisions }, chosen) {
  const all = positions.map((position, column) => ({
    position,
    column,
    name: study.candidates[position].name,
  }));
  const drawn = all
    .sort((a, b) => Number(b.name === chosen) - Number(a.name === chosen))
    .slice(0, DASHES.length)
    .sort((a, b) => a.position - b.position);
  const decided = new Map(decisions.map((decision) => [decision.candidate, decision]));
  const common = { label: "observations used of all candidates", end: study.total_used_count };

  /**
   * A line ends where its candidate left contention.
   * @param {Frame[]} moments @param {(frame: Frame, column: number) => number | null} value
   */
  const lines = (moments, value) => ({
    ...common,
    x: moments.map((frame) => frame.total_used_count),
    lines: drawn.map(({ name, column }, style) => ({
      name,
      style,
      values: moments.map((frame) => {
        const left = decided.get(name)?.total_used_count ?? Number.POSITIVE_INFINITY;
        return frame.total_used_count > left ? null : value(frame, column);
      }),
    })),
  });

  drawChart("effort", {
    title: "Observations used of each candidate, over time",
    ...lines(frames, (frame, column) => frame.used_counts[column]),
    text: BRIEF.format,
    y: "counts",
    marks: ({ x, y }) =>
      drawn
        .flatMap(({ name }) => decided.get(name) ?? [])
        .map(({ state, total_used_count, used_count }) =>
          caption("sign", x(total_used_count), y(used_count), SIGNS[word(state)]),
        ),
  });

  // A finished study's last frame holds the shares as spent, which is another thing.
  const planned = word(study.state) === "finished" ? frames.slice(0, -1) : frames;
  drawChart("ratios", {
    title: "Allocation ratio of each candidate, over time",
    ...lines(planned, (frame, column) => frame.allocation_ratios[column] || null),
    text: SHARES.format,
    y: "shares",
  });
  drawChart("scales", {
    title: "Time scale of each candidate, over time",
    ...lines(planned, (frame, column) => frame.time_scales[column] || null),
    text: BRIEF.format,
    y: "logarithmic",
  });

  const count = study.candidates.length;
  const steps = new Map([[0, count]]);
  for (const [earlier, decision] of decisions.entries())
    steps.set(decision.total_used_count, count - earlier - 1);
  steps.set(study.total_used_count, count - decisions.length);
  drawChart("contending", {
    title: "Candidates still contending, over time",
    ...common,
    x: [...steps.keys()],
    lines: [{ name: "Contending", values: [...steps.values()] }],
    text: COUNTS.format,
    y: "counts",
    stepped: true,
  });

  update(
    part("legend"),
    ...drawn.map(({ name }, style) => make("span", {}, swatch(style), candidateLink(name))),
  );
  const some =
    drawn.length < count
      ? " The lines are the chosen candidate, the leaders and those with the most effort."
      : "";
  const late = !study.spec.space.length && study.spec.candidates.length < count;
  const added = late ? " Candidates that were added count as contending from the start." : "";
  update(part("history-note"), `✓ marks a selection and ✕ an elimination.${some}${added}`);
}
