// Shows the data in the file, or else keeps asking the server for what the address names.

/** @param {string} title @param {string} state @param {"list" | "report"} view */
function drawHeader(title, state, view) {
  document.title = `${title} · simselect`;
  update(part("title"), make("bdi", {}, title));
  update(part("state"), part("problem").hidden ? state : "not connected");
  part("list").hidden = view !== "list";
  part("report").hidden = view !== "report";
}

/** @param {Answer} answer @param {string[]} warnings @param {string} facts */
function drawAnswer({ headline, notes }, warnings, facts) {
  update(part("summary"), headline);
  update(part("notes"), ...notes.map((note) => make("li", {}, note)));
  update(part("warnings"), ...warnings.map((warning) => make("li", {}, `⚠ ${warning}`)));
  update(part("facts"), facts);
}

/** @param {ListData} data */
function drawList({ studies, next_page_token }) {
  drawHeader("Studies", "", "list");
  const rows = studies.map(({ study_id, state, candidate_count, create_time }) => {
    const cells = [
      link({ study: study_id }, study_id),
      word(state),
      // The list counts those of the spec, and a space needs none there.
      candidate_count ? COUNTS.format(candidate_count) : "a space",
      new Date(create_time).toLocaleString(),
    ];
    return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
  });
  update(part("studies"), ...rows);
  part("no-studies").hidden = studies.length > 0;
  part("next-page").hidden = !next_page_token;
  part("next-page").setAttribute("href", `#page=${next_page_token}`);
}

/** @param {AnalysisData} data */
function drawAnalysis(data) {
  const { series, comparison, objective, replications, table, effects = [] } = data;
  /** @param {string} heading */
  const cellsOf = (heading) => table.columns.find((column) => column.heading === heading)?.cells;
  const designs = cellsOf("standing")?.filter(Boolean).length;
  const subject = series.length > 1 ? `${COUNTS.format(series.length)} series` : series[0].name;
  drawHeader(designs ? `The best of ${designs} designs` : `Analysis of ${subject}`, "", "report");
  const rows = series.map(({ name, analysis }, index) => ({
    ...analysis,
    name,
    standing: cellsOf("standing")?.[index],
    to_leader: cellsOf("difference to leader")?.[index],
    to_baseline: cellsOf("difference to baseline")?.[index],
    more: cellsOf("more to run")?.[index],
  }));
  const sorted = objective ? ranked(rows, objective) : rows;
  const chosen = rows.find((row) => row.name === place().get("candidate")) ?? sorted[0];
  const doubtful = rows.filter((row) => !row.interval && (comparison || row !== chosen));
  const own =
    replications && chosen.interval
      ? "Each estimate rests on independent replications."
      : `${chosen.name}: ${chosen.summary}`;
  const { headline = own, notes = [] } = comparison ?? {};
  const conditions = Object.entries(data.by ?? {}).flatMap(([name, { comparison }]) =>
    comparison ? [`For ${name}: ${comparison.summary}`] : [],
  );
  drawAnswer(
    { headline, notes: [...notes, ...conditions, ...(data.effect_notes ?? [])] },
    [
      ...doubtful.slice(0, 5).map((row) => `${row.name}: ${row.summary}`),
      ...(comparison?.warnings ?? []),
    ],
    "",
  );
  const columns = estimateColumns(chosen.confidence);
  if (cellsOf("difference to leader"))
    columns.push(differenceColumn("Difference to leader", "to_leader"));
  if (cellsOf("difference to baseline"))
    columns.push(differenceColumn("Difference to baseline", "to_baseline"));
  columns.push({ label: "Count", text: (row) => COUNTS.format(row.count) });
  if (cellsOf("warm-up cut")) columns.push(WARM_UP);
  if (cellsOf("more to run")) columns.push({ label: "More to run", text: (row) => row.more ?? "" });
  update(part("table-title"), "Series");
  drawTable(sorted, columns, chosen.name);
  const affected =
    effects.find(({ measure }) => chosen.name.endsWith(`: ${measure}`)) ?? effects[0];
  drawEffects(
    effects.filter(({ measure }) => measure === affected.measure),
    chosen.confidence,
  );
  drawTrace(chosen, chosen.trace, { steady: !replications });
}

const embedded = document.getElementById("data")?.textContent;
/** @type {StudyData | AnalysisData | ListData | undefined} */
let latest = embedded ? JSON.parse(embedded) : undefined;

function draw() {
  if (!latest) return;
  if ("study" in latest) drawStudy(latest);
  else if ("series" in latest) drawAnalysis(latest);
  else drawList(latest);
}

/** Stops the polling for the address before. */
let polling = new AbortController();

/** Polls each second, or less often if that would keep the server or the browser busy. */
async function follow() {
  polling.abort();
  polling = new AbortController();
  const { signal } = polling;
  // Unlike the address, the origin holds no password, which fetch would refuse.
  const source = new URL(
    `${place().has("study") ? "study" : "studies"}.json?${place()}`,
    location.origin + location.pathname,
  );
  while (!signal.aborted) {
    const started = performance.now();
    if (!document.hidden || !latest) {
      const problem = await load(source, signal);
      if (signal.aborted) return;
      part("problem").hidden = !problem;
      update(part("problem"), problem ? `⚠ Not up to date: ${problem}` : "");
      draw();
      if (!problem && latest && "study" in latest && word(latest.study.state) === "finished")
        return;
    }
    const pause = Math.min(Math.max(1000, 5 * (performance.now() - started)), 15000);
    await new Promise((resume) => setTimeout(resume, pause));
  }
}

/** Takes the answer, or returns what went wrong. @param {URL} source @param {AbortSignal} signal */
async function load(source, signal) {
  try {
    const response = await fetch(source, {
      signal: AbortSignal.any([signal, AbortSignal.timeout(30000)]),
    });
    if (!response.ok)
      return (await response.text()) || `the server answered with status ${response.status}.`;
    latest = await response.json();
  } catch {
    return "the server does not answer.";
  }
  return "";
}

addEventListener("hashchange", () => {
  if (embedded) return draw();
  // Another study starts afresh, and never shows the last one's answer.
  if (latest && "study" in latest && latest.study.study_id !== place().get("study")) {
    [latest, paging.rows, field("filter").value] = [undefined, ROWS_AT_FIRST, ""];
    update(part("measure"));
    delete part("measure").dataset.chosen;
    part("report").hidden = true;
  }
  follow();
});
addEventListener("resize", draw);
part("filter").addEventListener("input", draw);
part("measure").addEventListener("input", () => {
  part("measure").dataset.chosen = "yes";
  draw();
});
part("logarithmic").addEventListener("input", draw);
part("more").addEventListener("click", () => {
  paging.rows += 5 * ROWS_AT_FIRST;
  draw();
});

if (embedded) {
  draw();
} else {
  part("home").setAttribute("href", "#");
  follow();
}
