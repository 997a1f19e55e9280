// A study's report: which facts, columns and charts it gets.

/** @param {Study} study */
function factsOf({ study_id, spec, total_count, total_used_count }) {
  const facts = [`Study: ${study_id}.`];
  const share = spec.relative_indifference_zone;
  const zone = share ? SHARES.format(share) : spec.indifference_zone;
  if (zone)
    facts.push(`Asked for: ${level(spec.confidence)} confidence on a difference of ${zone}.`);
  if (spec.budget) facts.push(`Budget: ${COUNTS.format(spec.budget)}.`);
  facts.push(
    `Used ${COUNTS.format(total_used_count)} of the ${COUNTS.format(total_count)} observations simulated.`,
  );
  if ((spec.runs ?? 1) > 1)
    facts.push(`Each candidate has ${spec.runs} runs; its counts and warm-up are sums over them.`);
  return facts.join(" ");
}

/** @param {Study} study @param {Measure | undefined} measure @param {Map<string, Decision>} decided */
function columnsOf({ spec, search, candidates, leaders }, measure, decided) {
  const isObjective = measure?.name === spec.objective_measure;
  const columns = estimateColumns(spec.confidence, statistic(measure));
  if (spec.measures.some(({ tolerance }) => tolerance)) columns.push(FEASIBLE);
  columns.push({ label: "Used", text: (row) => COUNTS.format(row.used_count ?? 0) });
  if (search?.finalists.length) {
    const finalists = new Set(search.finalists);
    columns.push({
      label: "By the search",
      text: (row) =>
        COUNTS.format(finalists.has(row.name) ? row.truncation_point : (row.used_count ?? 0)),
    });
  }
  if (candidates.some((row) => row.failure_count))
    columns.push({ label: "Failures", text: (row) => COUNTS.format(row.failure_count ?? 0) });
  if (spec.output === "OUTPUT_STEADY_STATE" && candidates.some((row) => row.truncation_point))
    columns.push(WARM_UP);
  // Nothing is compared until a search has ended.
  const compares = isObjective && (!search || search.finalists.length > 0);
  if (compares && leaders.length && !spec.objectives.length)
    columns.push(differenceColumn("Difference to leader", "to_leader"));
  const hasOwn = candidates.some((row) => row.measures?.some((own) => own.to_baseline));
  if ((compares || hasOwn) && spec.baseline)
    columns.push(differenceColumn("Difference to baseline", "to_baseline"));
  if (search || spec.replications) return columns;
  columns.push({
    label: "Decided after",
    text(row) {
      const decision = decided.get(row.name);
      const why = decision?.reason === "DECISION_REASON_UNSETTLED" ? " (unsettled)" : "";
      return decision ? COUNTS.format(decision.total_used_count) + why : "";
    },
  });
  return columns;
}

/** The candidates in the table's order. @param {Study} study @param {Map<string, Decision>} decided */
function rowsOf({ spec, search, candidates, leaders }, decided) {
  const rows = candidates.map((row) => ({
    ...row,
    passed_over: decided.get(row.name)?.reason === "DECISION_REASON_PASSED_OVER",
  }));
  if (!leaders.length && (spec.precision || spec.replications)) return rows;
  if (!search) return ranked(rows, spec.objective);
  // Many of a search's points owe their good mean to luck, or to breaking a limit.
  return ranked(rows, spec.objective, (row) =>
    leaders.includes(row.name) ? -1 : Number(breaksALimit(row, spec.measures)),
  );
}

/** @param {StudyData} data */
function drawStudy(data) {
  const { study } = data;
  const { spec, search, candidates } = study;
  const state = word(study.state);
  const exported = state === "running" && embedded;
  drawHeader(data.title ?? study.study_id, exported ? "running when exported" : state, "report");
  drawAnswer(study, study.warnings, factsOf(study));

  const decided = new Map(data.decisions.map((decision) => [decision.candidate, decision]));
  const position = chooseMeasure(study);
  const measure = spec.measures[position];
  const isObjective = measure?.name === spec.objective_measure;
  /** @param {Row[]} rows */
  const seen = (rows) => (isObjective ? rows : rows.map((row) => seenThrough(row, position)));
  const name = place().get("candidate") ?? data.traces[0]?.candidate;
  const chosen = candidates.find((row) => row.name === name) ?? candidates[0];
  update(part("table-title"), "Candidates");
  part("table").classList.toggle("points", spec.space.length > 0);
  const columns = columnsOf(study, measure, decided);
  drawTable(seen(rowsOf(study, decided)), columns, chosen.name, limitsOf(measure));

  const trace = data.traces.find(({ candidate }) => candidate === chosen.name);
  const limited = trace?.limited_points.length ? firstLimited(spec) : -1;
  const traced = spec.measures[limited]?.name ?? spec.objective_measure;
  update(part("traced-measure"), traced ? `: ${traced}` : "");
  const row = limited < 0 ? chosen : seenThrough(chosen, limited);
  drawTrace(row, limited < 0 ? trace?.points : trace?.limited_points, {
    steady: spec.output === "OUTPUT_STEADY_STATE",
    finalist: search?.finalists.includes(chosen.name),
    runs: spec.runs,
  });
  part("trade-off").hidden = !spec.objectives.length;
  if (spec.objectives.length) drawTradeOff(study);
  const effects = study.effects.filter((own) => own.measure === (measure?.name ?? ""));
  drawEffects(effects, spec.confidence);
  part("search").hidden = !search || spec.objectives.length > 0;
  if (search && !spec.objectives.length) drawSearch(study, search);
  part("space").hidden = !spec.space.length;
  if (spec.space.length) drawSpace(study, seen(candidates), measure, chosen.name);
  // A search shares its effort by other rules, so its own chart takes the place of these.
  part("history").hidden = study.total_used_count === 0 || !!search || !!spec.replications;
  if (!part("history").hidden) drawHistory(data, chosen.name);
}
