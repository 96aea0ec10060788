// The card of a fit: the best trial's simulation against the data, and its residuals.
"use strict";

const moment = (seconds) => new Date(1000 * seconds).toISOString().replace("T", " ");

// Dates as far as they differ across `positions`.
function dateScale(positions) {
  const [from, to] = positions.at(-1) - positions[0] > 5 * 86400 ? [0, 10] : [5, 16];
  return { ...LINEAR, wide: true, label: (seconds) => moment(seconds).slice(from, to) };
}

class FitCard {
  constructor() {
    this.notes = element("div", "soft");
    this.panels = element("div", "row");
    this.node = element("section", "card", element("h2", "", "Fit"), this.notes, this.panels);
    this.node.id = "fit";
  }

  show(fit) {
    this.node.hidden = !fit;
    if (!fit) return;
    fill(this.notes, ...fit.notes.map((note) => element("p", "wrap", note)));
    const shape = JSON.stringify(fit.series.map(({ name, on }) => [name, on]));
    if (shape !== this.shape) this.layOut(fit.series);
    this.shape = shape;
    fit.series.forEach((series, place) => this.draw(series, ...this.charts[place]));
  }

  layOut(all) {
    this.charts = all.map(() => [new Chart(210, ""), new Chart(130, "")]);
    const panels = all.map(({ name, on, measured }, place) => {
      const [fit, residuals] = this.charts[place];
      const above = measured ? [element("h3", "", `${name} against ${on}`), fit.node] : [];
      return element("div", "", ...above, element("h3", "", measured ? "Residuals" : "Residuals, in order"), residuals.node);
    });
    fill(this.panels, ...panels);
  }

  draw({ on, dates, positions, measured, simulated, residuals }, fitChart, residualChart) {
    const isSweep = measured && positions[0] > 0 && positions[positions.length >> 1] < positions.at(-1) / 10;
    const x = dates ? dateScale(positions) : isSweep ? logarithmic(positions[0]) : { ...LINEAR, whole: !measured };
    const dots = { dots: 5, stroke: `${colour("accent")}aa` };
    if (measured) {
      const series = [{ label: "measured", values: measured, ...dots }, { label: "simulated", values: simulated, stroke: colour("mark") }];
      fitChart.show(positions, series, { x, xLabel: on });
    }
    const reach = Math.max(...residuals.map(Math.abs));
    residualChart.show(positions, [{ label: "residual", values: residuals, ...dots }], { x, yRange: [-reach, reach], legend: false });
  }
}
