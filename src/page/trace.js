// The chart of one series, with its warm-up and its mean marked.

/** Shades what the estimate leaves out. @param {Canvas} canvas @param {number} edge @param {string} text */
function shadedStart({ box }, edge, text) {
  const fits = edge + LETTER_WIDTH * text.length < box.right;
  return [
    shade(box, box.left, edge),
    path("cut", `M${edge} 0V${box.bottom}`),
    caption(fits ? "cut after" : "cut before", edge + (fits ? 5 : -5), box.top / 2, text),
  ];
}

/**
 * @param {Row} row @param {TracePoint[] | undefined} points
 * @param {{ steady: boolean, finalist?: boolean, runs?: number }} kind
 */
function drawTrace(row, points, { steady, finalist, runs = 1 }) {
  update(part("traced"), row.name);
  part("trace").hidden = !points?.length;
  if (!points?.length) {
    const absent = "This file does not hold that trace. Export it with --candidate.";
    const none = `No observation has been used${finalist ? " since the search" : " yet"}.`;
    return update(part("trace-note"), points ? none : absent);
  }
  const cut = row.truncation_point;
  const leftOut = `${finalist ? "search ended" : "warm-up cut"} at ${COUNTS.format(cut)}`;
  drawChart("trace", {
    title: `Trace of ${row.name}`,
    label: runs > 1 ? "observations of all its runs" : "observation",
    x: points.map((point) => point.offset + (point.count + 1) / 2),
    lines: [{ name: "Mean", values: points.map((point) => point.mean) }],
    stretched: field("logarithmic").checked,
    marks(canvas) {
      const { box, x, y } = canvas;
      const edge = Math.min(cut > 0 ? x(cut) : box.left, box.right);
      const marks = (steady || finalist) && cut > 0 ? shadedStart(canvas, edge, leftOut) : [];
      if (row.mean !== undefined)
        marks.push(path("estimate", `M${edge} ${y(row.mean)}H${box.right}`));
      return marks;
    },
  });

  const longest = Math.max(...points.map((point) => point.count));
  const notes =
    longest > 1 ? [`Each point is the mean of up to ${COUNTS.format(longest)} observations.`] : [];
  if (runs > 1) notes.unshift(`This is the average of ${runs} runs.`);
  if (finalist && cut > 0)
    notes.push(
      `The first ${COUNTS.format(cut)} were the search's, and the estimate leaves them out.`,
    );
  if (word(row.warmup_state) !== "settled") notes.push("The series has not settled.");
  else if (steady)
    notes.push(cut ? `The first ${COUNTS.format(cut)} are cut as warm-up.` : "No warm-up was cut.");
  if (row.mean !== undefined) notes.push("The dashed line is the estimate.");
  update(part("trace-note"), notes.join(" "));
}
