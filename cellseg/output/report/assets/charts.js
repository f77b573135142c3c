// Histograms, stacked by class.

const PLOT = { left: 46, right: 308, top: 10, bottom: 140, width: 320, height: 160 };
const hasClasses = report.classes.length > 1;

function roundTicks(low, high, count, whole) {
  const rough = Math.max((high - low) / count, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// Within `linear` of zero, an axis that must hold zero is not logarithmic.
function logTicks(low, high, linear) {
  const least = linear || low;
  const powers = roundTicks(Math.log10(least) - 1, Math.log10(high), 7, true).map((n) => 10 ** n);
  const ticks = high / least > (linear ? 30 : 1000) ? powers : powers.flatMap((power) => [power, 3 * power]);
  const shown = ticks.filter((tick) => least <= tick);
  return [...shown.map((tick) => -tick), 0, ...shown].filter((tick) => low <= tick && tick <= high);
}

function histogramFigure(chart, table, noun) {
  const { edges, counts } = chart;
  const [low, high] = [edges[0], edges.at(-1)];
  const warp = chart.linear ? (value) => Math.asinh(value / chart.linear) : chart.log ? Math.log : (value) => value;
  const totals = counts[0].map((_, bin) => counts.reduce((sum, series) => sum + series[bin], 0));
  const most = Math.max(...totals);
  const x = (value) => PLOT.left + ((PLOT.right - PLOT.left) * (warp(value) - warp(low))) / (warp(high) - warp(low));
  const y = (count) => PLOT.bottom - ((PLOT.bottom - PLOT.top) * count) / most;

  const grid = roundTicks(0, most, 4, true).flatMap((tick) => [
    svg("line", { x1: PLOT.left, x2: PLOT.right, y1: y(tick), y2: y(tick), stroke: tick ? "#edf0f3" : "#aab3bd" }),
    svg("text", { x: PLOT.left - 5, y: y(tick) + 4, "text-anchor": "end" }, numberText(tick)),
  ]);
  const axis = (chart.log ? logTicks(low, high, chart.linear) : roundTicks(low, high, 6, chart.whole)).flatMap((tick) => [
    svg("line", { x1: x(tick), x2: x(tick), y1: PLOT.bottom, y2: PLOT.bottom + 4, stroke: "#aab3bd" }),
    svg("text", { x: x(tick), y: PLOT.bottom + 16, "text-anchor": "middle" }, numberText(tick + 0)),
  ]);
  const bars = totals.map((total, bin) => {
    let below = 0;
    const parts = counts.map((series, code) => {
      const fill = hasClasses && table === "cells" ? rgb(report.classes[code][1]) : "#4a86c5";
      const [left, width] = [x(edges[bin]) + 0.4, x(edges[bin + 1]) - x(edges[bin]) - 0.8];
      return svg("rect", { x: left, width, y: y((below += series[bin])), height: PLOT.bottom - y(series[bin]), fill });
    });
    const tip = `${numberText(edges[bin])} to ${numberText(edges[bin + 1])}: ${numberText(total)} ${noun}`;
    return svg("g", {}, svg("title", {}, tip), parts);
  });
  const cuts = chart.cuts.map((cut) =>
    svg("line", { class: "cut", x1: x(cut), x2: x(cut), y1: PLOT.top, y2: PLOT.bottom, stroke: "#1c2430", "stroke-dasharray": "4 3" }));

  const facts = [
    `${numberText(totals.reduce((a, b) => a + b))} ${noun}`,
    `median ${chart.whole ? chart.median.toLocaleString("en") : numberText(chart.median)}`,
    ...chart.cuts.map((cut) => `cut at ${numberText(cut)}`),
    ...(chart.markers?.length ? [`gate of ${chart.markers.join(", ")}`] : []),
    ...(chart.log ? ["log scale"] : []),
  ];
  const columns = chart.name.split(" / ");
  const title = html("h3", { title: columns.map((name) => `${name}: ${definition(table, name).meaning}`).join("\n") },
    columns.map(figureTitle).join(" / "));
  return html("figure", {},
    html("figcaption", {}, title, html("span", { class: "muted" }, facts.join(" · "))),
    svg("svg", { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img" }, grid, axis, bars, cuts),
  );
}

{
  const { charts, sampled } = report.cellCharts;
  $("charts").append(...charts.map((chart) => histogramFigure(chart, "cells", "cells")));
  if (report.countChart) $("charts").append(histogramFigure(report.countChart, "images", "images"));
  $("distributions").hidden = !$("charts").children.length;
  $("chart-note").textContent = "Intensities are cell means less background." +
    (sampled ? ` From ${numberText(sampled)} cells, evenly spread over the run.` : "");
  const used = Math.max(report.classes.length - 1, ...charts.map((chart) => chart.counts.length));
  for (const [name, color] of hasClasses ? report.classes.slice(0, used) : []) {
    $("legend").append(html("span", {}, html("i", { class: "dot", style: `background: ${rgb(color)}` }), name));
  }
}
