// Line charts on uPlot. Each line has its own dashes and marker, so colour is never the only cue.

const DASHES = [[], [8, 4], [2, 3], [10, 3, 2, 3], [5, 5], [14, 4]];
const MARKERS = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  "M-3.5-3.5h7v7h-7z",
  "M0-5l5 9h-10z",
  "M0-5l5 5l-5 5l-5-5z",
  "M0 5l5-9h-10z",
  "M-1.5-5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z",
];
const FONT = "12px system-ui, sans-serif";

/** @param {string} name */
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** @param {CanvasRenderingContext2D} pen @param {number} style @param {number} x @param {number} y */
function drawMarker(pen, style, x, y) {
  pen.translate(x, y);
  pen.fillStyle = colour(`line-${style}`);
  pen.fill(new Path2D(MARKERS[style]));
  pen.translate(-x, -y);
}

/** A sample of a line, for the legend. @param {number} style */
function swatch(style) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 96, height: 32 });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(2, 2);
  Object.assign(pen, { strokeStyle: colour(`line-${style}`), lineWidth: 2 });
  pen.setLineDash(DASHES[style]);
  pen.stroke(new Path2D("M0 8h48"));
  drawMarker(pen, style, 24, 8);
  return canvas;
}

/**
 * @typedef {object} Line
 * @property {string} name
 * @property {(number | null)[]} values
 * @property {number} [style] Without one, the line is plain.
 *
 * @typedef {object} Chart
 * @property {string} label What the horizontal axis counts.
 * @property {number[]} x
 * @property {Line[]} lines
 * @property {(value: number, width?: number) => string} text
 * @property {"zero" | "logarithmic"} [y] By default it fits the values.
 * @property {boolean} [stretched] Whether the horizontal axis is logarithmic.
 * @property {boolean} [stepped]
 * @property {number} [end] Where the horizontal axis ends.
 * @property {(pen: CanvasRenderingContext2D, x: (at: number) => number, y: (at: number) => number, box: DOMRect) => void} [marks]
 */

/** Keeps the grid lines of a logarithmic axis to powers of ten. @type {uPlot.Axis.Filter} */
const labelled = (plot, ticks, axis) =>
  plot.scales[axis ? "y" : "x"].distr === 3
    ? ticks.map((tick) => (/^1e/.test(tick.toExponential()) ? tick : null))
    : ticks;

/** @type {Map<string, uPlot>} */
const plots = new Map();

/** Replaces the chart in an element. @param {string} id @param {Chart} chart */
function drawChart(id, chart) {
  const [holder, old] = [part(id), plots.get(id)];
  const [height, readout] = [220, make("div", { class: "readout" })];
  holder.style.height = `${height}px`;
  const axis = {
    stroke: colour("faint"),
    font: FONT,
    grid: { stroke: colour("rule"), width: 1, filter: labelled },
    ticks: { show: false },
  };
  /** @type {uPlot.Options} */
  const options = {
    width: holder.clientWidth,
    height,
    padding: [12, 20, 0, 0],
    legend: { show: false },
    cursor: { drag: { x: false }, y: false, points: { show: false } },
    scales: {
      x: {
        time: false,
        distr: chart.stretched ? 3 : 1,
        range: () => [chart.stretched ? 1 : 0, Math.max(chart.end ?? chart.x.at(-1) ?? 0, 2)],
      },
      y:
        chart.y === "zero"
          ? { range: (_, _low, high) => [0, 1.08 * high || 1] }
          : { distr: chart.y ? 3 : 1 },
    },
    axes: [
      {
        ...axis,
        label: chart.label,
        labelFont: FONT,
        labelSize: 18,
        size: 24,
        space: 60,
        values: (_, ticks) => ticks.map((tick) => (tick === null ? "" : BRIEF.format(tick))),
      },
      {
        ...axis,
        values: (_, ticks, _axis, _space, step) =>
          ticks.map((tick) => (tick === null ? "" : chart.text(tick, step))),
        size: (_, labels) => Math.max(48, ...(labels ?? []).map((label) => 7 * label.length + 12)),
      },
    ],
    series: [
      {},
      ...chart.lines.map(({ style }) => ({
        stroke: colour(style === undefined ? "ink" : `line-${style}`),
        width: style === undefined ? 1.25 : 2,
        dash: DASHES[style ?? 0].map((length) => length * devicePixelRatio),
        points: { show: chart.x.length === 1 },
        paths: chart.stepped ? uPlot.paths.stepped?.({ align: 1 }) : uPlot.paths.linear?.(),
      })),
    ],
    hooks: {
      draw: [(plot) => drawMarks(plot, chart)],
      setCursor: [(plot) => update(readout, valuesAt(chart, plot.cursor.idx))],
    },
  };
  const plot = new uPlot(options, [chart.x, ...chart.lines.map((line) => line.values)], holder);
  plot.over.append(readout);
  // The reader's pointer stays where it was.
  const left = old?.cursor.left ?? -1;
  if (left >= 0) queueMicrotask(() => plot.setCursor({ left, top: 0 }));
  old?.destroy();
  plots.set(id, plot);
}

/** @param {Chart} chart @param {number | null | undefined} index */
function valuesAt(chart, index) {
  if (typeof index !== "number") return "";
  const lines = chart.lines.flatMap(({ name, values }) => {
    const value = values[index];
    return value === null ? [] : [`${name}: ${chart.text(value)}`];
  });
  return [`At ${COUNTS.format(Math.round(chart.x[index]))}`, ...lines].join("\n");
}

/** @param {uPlot} plot @param {Chart} chart */
function drawMarks(plot, chart) {
  const [pen, ratio, { left, top, width, height }] = [plot.ctx, devicePixelRatio, plot.bbox];
  const box = new DOMRect(left / ratio, top / ratio, width / ratio, height / ratio);
  /** @param {string} scale */
  const along = (scale) => (/** @type {number} */ at) => plot.valToPos(at, scale, true) / ratio;
  const [x, y] = [along("x"), along("y")];
  pen.save();
  pen.scale(ratio, ratio);
  pen.setLineDash([]);
  for (const { style, values } of chart.lines) {
    if (style === undefined) continue;
    // Each line starts at another place, so that lines which coincide all show.
    let next = box.left + 16 * style;
    values.forEach((value, index) => {
      if (value === null || x(chart.x[index]) < next) return;
      drawMarker(pen, style, x(chart.x[index]), y(value));
      next = x(chart.x[index]) + 96;
    });
  }
  Object.assign(pen, {
    font: FONT,
    fillStyle: colour("ink"),
    strokeStyle: colour("ink"),
    lineWidth: 1.5,
  });
  chart.marks?.(pen, x, y, box);
  pen.restore();
}
