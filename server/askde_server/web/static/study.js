// The page of one study.
"use strict";

const CURVE_NAMES = { unimodal: "unimodal (1) or not (0)", rotated: "rotated crossover", probe_success: "probe success" };
const COUNTERS = ["restarts", "valleys"]; // not on the scale of the other curves

class StudyPage {
  constructor(downloadUrl) {
    this.downloadUrl = downloadUrl;
    this.parts = {};
    this.smallCharts = new Map();
    this.progress = new Chart(270, "No feasible result yet.");
    this.spread = new Chart(170, "No results yet.");
    this.curves = new Chart(170, "Nothing has been adapted yet.");
    this.progress.node.id = "progress";
    const part = (name, tag, className) => (this.parts[name] = element(tag, className));
    const card = (title, note, body) => {
      const heading = element("h2", "", title, " ", part(note, "span", "soft"));
      return element("section", "card", heading, body);
    };
    this.frontCard = card("Pareto front", "frontNote", part("front", "div", "row"));
    this.fit = new FitCard();
    this.nodes = [
      part("title", "div", "title"),
      part("figures", "div", "figures"),
      element(
        "div", "row lead",
        card("Best value", "progressNote", this.progress.node),
        card("Best trial", "bestNote", part("best", "div", "scroll")),
      ),
      this.fit.node,
      this.frontCard,
      card("Each parameter against the objective", "sampleNote", part("sample", "div", "small")),
      element("div", "row", card("Spread of the population", "spreadNote", this.spread.node), card("Adaptation", "curvesNote", this.curves.node)),
      card("Workers", "workersNote", part("workers", "div", "scroll")),
      card("Failures", "failuresNote", part("failures", "div", "scroll")),
    ];
  }

  show(study) {
    document.title = `${study.name} · askde`;
    const download = this.downloadUrl ? [link(this.downloadUrl, "Download CSV")] : [];
    const reason = element("div", "reason", study.reason);
    fill(this.parts.title, element("h1", "", study.name), badge(study.state), ...download, reason);
    this.showFigures(study);
    this.showCourse(study);
    this.showBest(study);
    this.fit.show(study.fit);
    this.showFront(study);
    this.showSample(study);
    this.showWorkers(study);
    this.showFailures(study);
  }

  showFigures(study) {
    const figure = (label, value, ...below) =>
      element("div", "card", element("div", "soft", label), element("div", "figure", value), element("div", "soft", ...below));
    const [{ name, direction }] = study.objectives;
    const aim = direction === "least_squares" ? "a sum of squares" : `to ${direction}`;
    const busy = study.workers.filter((worker) => worker.trials).length;
    const since = study.evaluations - study.improvedAt;
    const failed = study.evaluations ? `${number((100 * study.failed) / study.evaluations, 2)}% of evaluations` : "";
    fill(
      this.parts.figures,
      figure(`Best ${name}`, number(study.best), study.standardError === null ? aim : `estimated, ± ${number(study.standardError, 2)}`),
      figure("Evaluations", count(study.evaluations), `of ${count(study.budget)}`, progress(study)),
      figure("Last improvement", study.bestTrial ? count(since) : "–", study.bestTrial ? "evaluations ago" : ""),
      figure("Busy workers", count(busy) + (busy >= 200 ? "+" : ""), `${count(study.pending)} trials pending`),
      figure("Failed", count(study.failed), failed),
    );
  }

  showCourse(study) {
    const steps = [...study.improvements];
    if (steps.length) steps.push([study.evaluations, steps.at(-1)[1]]);
    const values = steps.map(([, value]) => value);
    const y = fittingScale(values);
    const xRange = [0, Math.max(study.evaluations, 1)];
    this.progress.show(steps.map(([at]) => at), [{ label: study.objectives[0].name, values }], { y, xRange, stepped: true });
    fill(this.parts.progressNote, y.log ? "log scale" : "");

    this.spread.show(study.steps, [{ label: "spread", values: study.spread }], { y: fittingScale(study.spread), xRange });
    fill(this.parts.spreadNote, "standard deviation, as a share of each range");
    const curves = Object.entries(study.curves)
      .filter(([name]) => !COUNTERS.includes(name))
      .map(([name, values]) => ({ label: CURVE_NAMES[name] ?? name.replace("psi_", "ψ, α="), values }));
    this.curves.show(curves.length ? study.steps : [], curves, { xRange });
    const counters = COUNTERS.filter((name) => name in study.adaptation).map((name) => `, ${name}: ${study.adaptation[name]}`);
    fill(this.parts.curvesNote, `${study.algorithm}, ${count(study.population)} members${counters.join("")}`);
  }

  showBest({ bestTrial: best, columns, columnCount, objectives, constraints, fit }) {
    fill(this.parts.bestNote, best ? `number ${count(best.id)}` : "", best?.feasible === false ? element("span", "bad", ": no trial is feasible yet") : "");
    if (!best) return fill(this.parts.best, element("p", "empty", "No trial has succeeded yet."));
    const limits = (name) => Object.entries(Object.hasOwn(constraints, name) ? constraints[name] : {}).map(([key, limit]) => ` ${key} ${number(limit)}`);
    const outputs = [[objectives[0].name, best.value], ...Object.entries(best.outputs)].map(([name, value]) => [
      wrapped(name, "soft"),
      element("span", "wrap", number(value, 10), element("span", "soft", ...limits(name))),
    ]);
    const shown = ({ choices, type }, value) => (choices ? String(choices[value]) : type === "int" ? String(value) : number(value, 10));
    const errors = new Map(fit?.errors);
    const known = (column, value) => (errors.get(column.name) ? withError(value, errors.get(column.name)) : shown(column, value));
    const parameters = columns.map((column, place) => [wrapped(column.name), wrapped(known(column, best.x[place]))]);
    if (columnCount > columns.length) parameters.push([`and ${count(columnCount - columns.length)} more`, ""]);
    fill(this.parts.best, table(null, [...outputs, ...parameters]));
  }

  smallChart(parent, key, title, height) {
    if (!this.smallCharts.has(key)) {
      this.smallCharts.set(key, new Chart(height, "No results yet."));
      parent.append(element("div", "", element("h3", "", title), this.smallCharts.get(key).node));
    }
    return this.smallCharts.get(key);
  }

  showFront({ objectives, front, frontSize }) {
    this.frontCard.hidden = objectives.length < 2;
    fill(this.parts.frontNote, front.length ? `${count(frontSize)} trials` : "");
    const pairs = objectives.flatMap((_, b) => objectives.slice(0, b).map((_, a) => [a, b])).slice(0, 6);
    for (const [a, b] of pairs) {
      const chart = this.smallChart(this.parts.front, `front ${a} ${b}`, `${objectives[b].name} against ${objectives[a].name}`, 240);
      scatter(chart, front.map((row) => [row[a], row[b], 0]), [{ label: "front", dots: 6, stroke: colour("accent") }], { x: LINEAR });
    }
  }

  showSample({ sample, columns, columnCount, bestTrial: best, objectives }) {
    const values = sample.map(([value]) => value).concat(best ? [best.value] : []).sort((a, b) => a - b);
    const y = fittingScale(values);
    // On a linear scale a few terrible values would flatten the rest, so the worst 5% are cut.
    const cut = y.log ? 0 : Math.floor(values.length / 20);
    const ends = objectives[0].direction !== "maximize" ? [values[0], values.at(-1 - cut)] : [values[cut], values.at(-1)];
    const styles = [
      { label: "infeasible", dots: 4, stroke: `${colour("soft")}55` },
      { label: "feasible", dots: 4, stroke: `${colour("accent")}88` },
      { label: "best", dots: 10, stroke: colour("mark") },
    ];
    columns.slice(0, 24).forEach((column, place) => {
      const { choices, low = -0.4, high = choices.length - 0.6 } = column;
      let x = column.log && high >= 100 * low ? logarithmic(low) : { ...LINEAR, whole: column.type === "int" };
      if (choices) x = { ...LINEAR, whole: true, label: (index) => (index in choices ? String(choices[index]).slice(0, 10) : "") };
      const points = sample.map((row) => [row[2 + place], row[0], Number(row[1])]);
      if (best) points.push([best.x[place], best.value, 2]);
      const chart = this.smallChart(this.parts.sample, place, column.name, 150);
      scatter(chart, points, styles, { x, y, xRange: [low, high].map(x.to), yRange: ends.map(y.to) });
    });
    const notes = [`${count(sample.length)} trials, with the best in orange`];
    if (sample.some((row) => !row[1])) notes.push("the infeasible in grey");
    if (columnCount > 24) notes.push(`for the first 24 of ${count(columnCount)} parameters`);
    fill(this.parts.sampleNote, sample.length ? notes.join(", ") : "");
  }

  showWorkers({ workers, now }) {
    const rows = workers
      .toSorted((a, b) => Boolean(b.trials) - Boolean(a.trials) || a.name.localeCompare(b.name))
      .map((worker) => [
        wrapped(worker.name || "(no name)"),
        worker.trials ? element("span", "good", `${count(worker.trials)} for ${duration(now - worker.started)}`) : element("span", "soft", "none"),
        worker.trials ? `in ${duration(worker.expires - now)}` : "",
        `${duration(now - worker.seen)} ago`,
        worker.results === null ? "" : count(worker.results),
      ]);
    const hint = element("p", "empty", "No worker has asked yet. Start one with ", element("code", "", "askde work"), ".");
    fill(this.parts.workers, rows.length ? table(["Name", "Trials held", "Lease ends", "Last heard", "Results"], rows) : hint);
  }

  showFailures({ failures, failed, now }) {
    const rows = failures.map((each) => [count(each.id), `${duration(now - each.time)} ago`, wrapped(each.error, "message"), wrapped(each.worker, "soft")]);
    fill(this.parts.failuresNote, failed > rows.length ? `the latest ${rows.length} of ${count(failed)}` : "");
    fill(this.parts.failures, rows.length ? table(["Trial", "When", "Reason", "Worker"], rows) : element("p", "empty", "None."));
  }
}
