// The conditions: the plots of one figure, and its numbers for each condition.

function plotFigure({ stem, legend }) {
  const picture = html("img", { alt: legend });
  // Enlarged from the size at which it would be printed.
  picture.onload = () => (picture.width = 1.3 * picture.naturalWidth);
  picture.onerror = () => picture.replaceWith(html("p", { class: "note" }, `${stem}.svg is not beside this page.`));
  const links = [fileLink(`${stem}.svg`, "Figure (SVG)"), fileLink(`${stem}.csv`, "Numbers (CSV)")];
  const isCarried = `${stem}.svg` in report.carried;
  // A file in the folder may be that of a later run, so it is only offered.
  if (isCarried) addressOf(`${stem}.svg`).then((address) => (picture.src = address));
  return html("figure", {}, isCarried ? picture : html("p", { class: "muted" }, legend), html("nav", {}, links));
}

function drawConditions() {
  const { columns, unit, rows, more, figures, plots } = report.conditions;
  const figure = $("condition-figure").value;
  const own = figures[figure];
  const text = (value) => figureText(figure, value);
  const interval = (found, name, show) =>
    show(found[name]) + (found[`${name}_low`] === null ? "" : ` [${show(found[`${name}_low`])}, ${show(found[`${name}_high`])}]`);
  const compared = (show) => (i) => (own[i].comparison ? show(own[i].comparison) : "");
  // Each column has a heading and a text for each row. Those without any text are left out.
  const table = [
    ...columns.map((name, n) => [name, (i) => rows[i].condition[n] || "–", ""]),
    [`n (${unit})`, (i) => numberText(own[i].n)],
    ["Images", (i) => numberText(rows[i].images)],
    ["Left out", (i) => (rows[i].excluded_images ? numberText(rows[i].excluded_images) : "")],
    ["Cells", (i) => numberText(rows[i].cells)],
    ["Mean ± SD", (i) => text(own[i].mean) + (own[i].sd === null ? "" : ` ± ${text(own[i].sd)}`)],
    ["Difference [95% CI]", (i) => (rows[i].is_control ? "control" : compared((found) => interval(found, "difference", text))(i))],
    ["Ratio [95% CI]", compared((found) => interval(found, "ratio", numberText))],
    ["p (Holm)", compared((found) => numberText(found.p_holm))],
    ["Z′", compared((found) => (found.z_prime === null ? "" : numberText(found.z_prime)))],
    ["Note", compared((found) => found.note), "muted"],
  ].filter(([, textOf]) => rows.some((_, i) => textOf(i)));
  const line = (tag, textOf) => html("tr", {}, table.map((column) => html(tag, { class: column[2] ?? "number" }, textOf(column))));
  $("condition-table").replaceChildren(
    line("th", ([heading]) => heading),
    ...rows.map((_, i) => line("td", ([, textOf]) => textOf(i))),
  );
  const unfixed = report.conditions.unfixed[figure] ?? [];
  $("condition-notes").textContent = [...unfixed, ...(more ? [`replicates.csv has ${numberText(more)} more conditions.`] : [])].join(" ");
  $("plots").replaceChildren(...plots.filter((plot) => plot.figure === figure).map(plotFigure));
}

if (report.conditions) {
  $("conditions").hidden = false;
  $("condition-unit").textContent = `Each ${report.conditions.unit} is one replicate, whatever its number of images and cells.`;
  offerFigures($("condition-figure"), Object.keys(report.conditions.figures), drawConditions);
}
