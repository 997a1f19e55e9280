// The charts of a trade-off's curve, and of each parameter's effect.

/** An element for each of so many charts, which is kept from one refresh to the next. @param {string} id @param {number} count */
function holdersIn(id, count) {
  const parent = part(id);
  if (parent.children.length !== count)
    parent.replaceChildren(...Array.from({ length: count }, () => make("div", {})));
  return /** @type {HTMLElement[]} */ ([...parent.children]);
}

/** @param {{ mean?: number, interval?: { lower: number, upper: number } }} estimate @returns {[number, number]} */
const endsOf = ({ mean = 0, interval }) => [interval?.lower ?? mean, interval?.upper ?? mean];

/** The nearest of some marks, if the pointer is near it. @template T @param {T[]} marks @param {(mark: T) => number[]} at @param {DOMPoint} pointer */
function nearestMark(marks, at, pointer) {
  const distances = marks.map(at).map(([x, y]) => Math.hypot(x - pointer.x, y - pointer.y));
  const [least] = extent(distances);
  return least > REACH ? undefined : marks[distances.indexOf(least)];
}

/** Each further objective against the first. @param {Study} study */
function drawTradeOff({ spec, search, candidates, leaders }) {
  const [first, ...others] = spec.objectives.map(({ measure }) =>
    spec.measures.findIndex(({ name }) => name === measure),
  );
  const rows = candidates.filter(({ name }) => search?.finalists.includes(name) ?? true);
  const holders = holdersIn("curves", others.length);
  for (const [place, second] of others.entries()) {
    const marks = rows.flatMap((row) => {
      const [across, up] = [first, second].map((position) => row.measures?.[position]);
      if (across?.mean === undefined || up?.mean === undefined) return [];
      const [rank, breaks] = [leaders.indexOf(row.name), breaksALimit(row, spec.measures)];
      return { row, across, up, x: across.mean, y: up.mean, rank, breaks };
    });
    const curve = marks.filter(({ rank }) => rank >= 0).sort((a, b) => a.rank - b.rank);
    const framed = curve.length > 1 ? curve : marks;
    const [wide, high] = /** @type {const} */ (["across", "up"]).map((side) =>
      padded(extent(framed.flatMap((mark) => endsOf(mark[side]))), 0.15),
    );
    const shown = marks.filter(
      ({ x, y }) => wide[0] <= x && x <= wide[1] && high[0] <= y && y <= high[1],
    );
    const [label, measure] = [first, second].map((position) => spec.measures[position].name);
    drawPlot(holders[place], {
      title: `${measure} against ${label}`,
      label: `${label} across, and ${measure} upward`,
      x: linearAxis(wide),
      y: linearAxis(high),
      shapes({ x, y }) {
        /** @param {typeof marks} some @param {string} outline */
        const at = (some, outline) => some.map((own) => `M${x(own.x)} ${y(own.y)}${outline}`);
        const crosses = curve.map((own) => {
          const [[left, right], [low, top]] = [own.across, own.up].map(endsOf);
          return `M${x(left)} ${y(own.y)}H${x(right)}M${x(own.x)} ${y(low)}V${y(top)}`;
        });
        const line = others.length > 1 ? [] : curve.map((own) => `${x(own.x)} ${y(own.y)}`);
        return [
          path(
            "point other",
            at(
              shown.filter((own) => !own.breaks),
              POINTS.other,
            ).join(""),
          ),
          path(
            "point infeasible",
            at(
              shown.filter((own) => own.breaks),
              POINTS.infeasible,
            ).join(""),
          ),
          path("estimate", line.length ? `M${line.join("L")}` : ""),
          path("interval", crosses.join("")),
          path("point leader", at(curve, POINTS.finalist).join("")),
        ];
      },
      read(pointer, { x, y }) {
        const mark = nearestMark(shown, (own) => [x(own.x), y(own.y)], pointer);
        if (!mark) return undefined;
        const { row, across, up } = mark;
        return {
          lines: [row.name, `${label}: ${across.cells.value}`, `${measure}: ${up.cells.value}`],
          outline: `M${x(mark.x)} ${y(mark.y)}${POINTS.chosen}`,
          address: candidateLink(row.name).getAttribute("href") ?? undefined,
        };
      },
    });
  }
  const intervals = `with their ${level(spec.confidence)} intervals`;
  const crosses = firstLimited(spec) < 0 ? "" : ", and crosses break a constraint";
  update(
    part("curve-note"),
    `Diamonds are the best trade-offs, ${intervals}. Dots are others${crosses}. Point at one for its name.`,
  );
}

/** The effects on one measure, all on one scale. @param {Effect[]} effects @param {number} confidence */
function drawEffects(effects, confidence) {
  part("effects").hidden = !effects.length;
  if (!effects.length) return;
  const scale = linearAxis(padded(extent(effects.flatMap(({ levels }) => levels.flatMap(endsOf)))));
  const holders = holdersIn("effect-charts", effects.length);
  for (const [place, { parameter, share, levels }] of effects.entries()) {
    const isOrdered = levels.every(({ value }) => typeof value === "number");
    const marks = levels.map((own, index) => ({ ...own, at: isOrdered ? +own.value : index }));
    const places = marks.map(({ at }) => at);
    drawPlot(holders[place], {
      title: `The effect of ${parameter}`,
      label: `${parameter}: ${Math.round(100 * share)}% of the variation`,
      x: isOrdered
        ? linearAxis(padded(extent(places)), { whole: places.every(Number.isInteger) })
        : namedAxis(levels.map(({ value }) => `${value}`)),
      y: scale,
      shapes({ x, y }) {
        const points = marks.map(({ at, mean }) => `${x(at)} ${y(mean)}`);
        const bars = marks.map((own) => `M${x(own.at)} ${endsOf(own).map(y).join("V")}`);
        return [
          path("estimate", isOrdered ? `M${points.join("L")}` : ""),
          path("interval", bars.join("")),
          path("point finalist", points.map((own) => `M${own}${POINTS.finalist}`).join("")),
        ];
      },
      read(pointer, { x, y }) {
        const mark = nearestMark(marks, ({ at, mean }) => [x(at), y(mean)], pointer);
        if (!mark) return undefined;
        const { value, range } = mark.cells;
        return {
          lines: [`${parameter}=${mark.value}`, range ? `${value} (${range})` : `${value}`],
          outline: `M${x(mark.at)} ${y(mark.mean)}${POINTS.chosen}`,
        };
      },
    });
  }
  update(part("affected"), effects[0].measure || "the mean");
  update(
    part("effects-note"),
    `Each curve is averaged over the other parameters, and has its ${level(confidence)} intervals.`,
  );
}
