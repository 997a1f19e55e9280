// The charts of a space: the candidates' estimates against each parameter.

/** Each kind of point as a path from its centre. The later are drawn on top. */
const POINTS = {
  other: "h.01",
  infeasible: "m-2.5-2.5l5 5m0-5l-5 5",
  finalist: "m0-6l6 6l-6 6l-6-6z",
  leader: "m0-9l2.4 5.8l6.2.4l-4.8 4l1.5 6.1l-5.3-3.3l-5.3 3.3l1.5-6.1l-4.8-4l6.2-.4z",
  chosen: "m-11 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0",
};
const KINDS = /** @type {PointKind[]} */ (Object.keys(POINTS));
/** Of the points of one kind in a square of this many pixels, one is drawn. */
const GRAIN = 3;
/** How near the pointer must come to a point, in pixels. */
const REACH = 16;
/** Points further than this many interquartile ranges from the middle half are off the scale. */
const POINT_FENCE = 5;
/** The share of the scale that is added at an end, for the points beyond it. */
const RIM = 0.14;

/**
 * @typedef {keyof typeof POINTS} PointKind
 *
 * @typedef {object} Point
 * @property {Row} row
 * @property {number} value
 * @property {number} shown The value, or the place on a rim if that is off the scale.
 * @property {PointKind[]} kinds
 *
 * @typedef {object} Cloud What all the charts share.
 * @property {Point[]} points
 * @property {Axis} axis
 * @property {number[]} limits
 * @property {string} quantity
 * @property {Record<PointKind, string>} names
 */

/**
 * `rows` hold the estimates of `measure`.
 * @param {Study} study @param {Row[]} rows @param {Measure | undefined} measure @param {string} chosen
 */
function drawSpace({ spec, search, selected, leaders }, rows, measure, chosen) {
  const best = new Set(selected.length ? selected : leaders);
  const finalists = new Set(search?.finalists);
  /** @type {Point[]} */
  const points = rows.flatMap((row) => {
    if (!row.parameters || row.mean === undefined) return [];
    const is = {
      other: false,
      infeasible: breaksALimit(row, spec.measures),
      finalist: finalists.has(row.name) && !best.has(row.name),
      leader: best.has(row.name),
      chosen: row.name === chosen,
    };
    is.other = !is.infeasible && !is.finalist && !is.leader;
    return { row, value: row.mean, shown: row.mean, kinds: KINDS.filter((kind) => is[kind]) };
  });
  const limits = limitsOf(measure);
  const needed = points.filter(({ row }) => best.has(row.name)).map(({ value }) => value);
  const values = points.map(({ value }) => value);
  const [low, high] = padded(
    usualExtent(values, [...needed, ...limits], spec.objective, POINT_FENCE),
  );
  const rim = RIM * (high - low);
  for (const point of points) {
    if (point.value < low) point.shown = low - rim / 2;
    if (point.value > high) point.shown = high + rim / 2;
  }

  const quantity = `${statistic(measure)}${measure ? ` of ${measure.name}` : ""}`;
  const names = {
    other: "point",
    infeasible: "breaks a constraint",
    finalist: "finalist",
    leader: selected.length ? "selected" : "leader",
    chosen: "traced",
  };
  const axis = rimmedAxis([low, high], rim, extent(points.map(({ shown }) => shown)));
  update(part("quantity"), quantity);
  const holders = holdersIn("parameters", points.length ? spec.space.length : 0);
  for (const [position, holder] of holders.entries())
    drawParameter(holder, spec.space[position], { points, axis, limits, quantity, names });

  const present = KINDS.filter((kind) => points.some(({ kinds }) => kinds.includes(kind)));
  update(part("kinds"), ...present.map((kind) => make("span", {}, sample(kind), names[kind])));
  const notes = [
    points.length
      ? "The other parameters vary too. Click a point for its trace."
      : "No point has an estimate yet.",
  ];
  if (search && points.length) notes.push("Most rest on few replications.");
  const beyond = points.filter(({ value, shown }) => value !== shown).length;
  if (beyond) notes.push(`Off the scale, and drawn at its edge: ${COUNTS.format(beyond)}.`);
  if (limits.length) notes.push(`The dashed line marks the constraint: ${limits.join(" to ")}.`);
  update(part("space-note"), notes.join(" "));
}

/** A sample of a point, for the legend. @param {PointKind} kind */
const sample = (kind) =>
  shape(
    "svg",
    { width: 24, height: 24, "aria-hidden": "true" },
    path(`point ${kind}`, `M12 12${POINTS[kind]}`),
  );

/** The horizontal axis of a parameter, and where a candidate lies on it. @param {Parameter} parameter */
function parameterAxis({ name, min = 0, max = 0, step = 1, continuous, log, choices }) {
  if (!choices.length) {
    const whole = !continuous && Number.isInteger(min) && Number.isInteger(step);
    const margin = (max / min) ** 0.04;
    return {
      axis:
        log && max > min
          ? logarithmicAxis([min / margin, max * margin])
          : linearAxis(padded([min, max], 0.04), { whole }),
      at: (/** @type {Row} */ row) => Number(row.parameters?.[name]),
    };
  }
  const positions = new Map(choices.map((choice, position) => [choice, position]));
  // Multiples of the golden ratio spread the points of one choice evenly across its band.
  const spread = (/** @type {number} */ index) => 0.5 * (((index * 0.618034 + 0.5) % 1) - 0.5);
  return {
    axis: namedAxis(choices),
    at: (/** @type {Row} */ row, /** @type {number} */ index) =>
      (positions.get(`${row.parameters?.[name]}`) ?? 0) + spread(index),
  };
}

/** @param {HTMLElement} holder @param {Parameter} parameter @param {Cloud} cloud */
function drawParameter(holder, parameter, cloud) {
  const { axis, at } = parameterAxis(parameter);
  const places = cloud.points.map(({ row }, index) => at(row, index));
  drawPlot(holder, {
    title: `${cloud.quantity} against ${parameter.name}`,
    label: parameter.name,
    x: axis,
    y: cloud.axis,
    shapes: (canvas) => [
      ...cloud.limits.map((limit) =>
        path("limit", `M${canvas.box.left} ${canvas.y(limit)}H${canvas.box.right}`),
      ),
      ...pointShapes(cloud.points, places, canvas),
    ],
    read: (pointer, canvas) => readPoint(cloud, places, pointer, canvas),
  });
}

/** One path for each kind, which stays small however many points there are. @param {Point[]} points @param {number[]} places @param {Canvas} canvas */
function pointShapes(points, places, { x, y }) {
  const squares = new Map(KINDS.map((kind) => [kind, new Map()]));
  points.forEach(({ shown, kinds }, index) => {
    const square = Math.floor(x(places[index]) / GRAIN) * HEIGHT + Math.floor(y(shown) / GRAIN);
    for (const kind of kinds) squares.get(kind)?.set(square, index);
  });
  return [...squares].map(([kind, drawn]) => {
    const moves = [...drawn.values()].map(
      (index) => `M${x(places[index])} ${y(points[index].shown)}${POINTS[kind]}`,
    );
    return path(`point ${kind}`, moves.join(""));
  });
}

/** @param {Cloud} cloud @param {number[]} places @param {DOMPoint} pointer @param {Canvas} canvas @returns {Reading | undefined} */
function readPoint({ points, quantity, names }, places, pointer, { x, y }) {
  const distances = points.map(({ shown, kinds }, index) => {
    const distance = Math.hypot(x(places[index]) - pointer.x, y(shown) - pointer.y);
    // A large mark hides the points under it, so it goes before them.
    if (kinds.includes("leader")) return distance - 6;
    return kinds.includes("finalist") ? distance - 4 : distance;
  });
  const [least] = extent(distances);
  if (least > REACH) return undefined;
  const index = distances.indexOf(least);
  const { row, shown, kinds } = points[index];
  return {
    lines: [
      row.name,
      `${quantity}: ${row.cells.value}`,
      `Used: ${COUNTS.format(row.used_count ?? 0)}`,
      ...kinds.filter((kind) => kind !== "other" && kind !== "chosen").map((kind) => names[kind]),
    ],
    outline: `M${x(places[index])} ${y(shown)}${POINTS.chosen}`,
    address: candidateLink(row.name).getAttribute("href") ?? undefined,
  };
}
