// The chart of one series, with its warm-up and its mean marked.

/** @param {Row} row @param {TracePoint[] | undefined} points @param {boolean} steady */
function drawTrace(row, points, steady) {
  update(part("traced"), row.name);
  part("trace").hidden = !points?.length;
  if (!points?.length) {
    const absent = "This file does not hold that trace. Export it with --candidate.";
    return update(part("trace-note"), points ? "No observation has been used yet." : absent);
  }
  const cut = row.truncation_point;
  drawChart("trace", {
    label: "observation",
    x: points.map((point) => point.offset + (point.count + 1) / 2),
    lines: [{ name: "Mean", values: points.map((point) => point.mean) }],
    text: (value, step) => rounded(value, step && 2 * step),
    stretched: field("logarithmic").checked,
    marks(pen, x, y, box) {
      const edge = Math.min(x(Math.max(cut, 1)), box.right);
      if (steady && cut > 0) {
        pen.globalAlpha = 0.12;
        pen.fillRect(box.left, box.top, edge - box.left, box.height);
        Object.assign(pen, {
          globalAlpha: 1,
          strokeStyle: colour("line-1"),
          fillStyle: colour("line-1"),
          lineWidth: 2,
        });
        pen.stroke(new Path2D(`M${edge} 0V${box.bottom}`));
        Object.assign(pen, {
          textAlign: edge > box.right - 130 ? "right" : "left",
          textBaseline: "top",
        });
        pen.fillText(` warm-up cut at ${COUNTS.format(cut)} `, edge, 0);
      }
      if (row.mean === undefined) return;
      Object.assign(pen, { strokeStyle: colour("line-0"), lineWidth: 2 });
      pen.setLineDash(DASHES[1]);
      pen.stroke(new Path2D(`M${edge} ${y(row.mean)}H${box.right}`));
    },
  });

  const longest = Math.max(...points.map((point) => point.count));
  const notes =
    longest > 1 ? [`Each point is the mean of up to ${COUNTS.format(longest)} observations.`] : [];
  if (word(row.warmup_state) !== "settled") notes.push("The series has not settled.");
  else if (steady)
    notes.push(cut ? `The first ${COUNTS.format(cut)} are cut as warm-up.` : "No warm-up was cut.");
  if (row.mean !== undefined) notes.push("The dashed line is the estimated mean.");
  update(part("trace-note"), notes.join(" "));
}
