// The figures beside the picture: those with a plain name first, and all columns folded away.

const METRIC_TWINS = { _px: "_um2", _voxels: "_um3" };

function valueText(table, name, value) {
  const { kind } = definition(table, name);
  if (name === "flags") return value.split(" ").join(", ").replaceAll("_", " ");
  return kind === "bool" ? (value ? "yes" : "no") : kind === "text" ? value : figureText(name, value);
}

function factRow(table, name, value, title) {
  const heading = title ?? name.split(/(?<=_)/).flatMap((part) => [part, html("wbr")]);
  const tip = `${name}: ${definition(table, name).meaning}`;
  return html("tr", { title: tip }, html("th", {}, heading), html("td", {}, valueText(table, name, value)));
}

// Columns that are not cellseg's are the user's own conditions, and so matter too.
function isPlain(table, name, names) {
  const own = name.replace(/^average_/, "");
  const hasTwin = Object.entries(METRIC_TWINS).some(
    ([unit, metric]) => name.endsWith(unit) && names.includes(name.replace(unit, metric)),
  );
  const { title, meaning } = definition(own === name ? table : "cells", own);
  return !hasTwin && Boolean(title || !meaning);
}

function showFacts(cell) {
  $("facts-title").textContent = cell ? `Cell ${cell.figure("label")}` : "This image";
  const table = cell ? "cells" : "images";
  let facts = [];
  if (cell) {
    facts = cell.columns.filter((name) => name !== "label").map((name) => [name, cell.figure(name)]);
    if (cell.region) facts.unshift(["region", cell.region]);
    if (cell.className) facts.unshift(["class", cell.className]);
  } else if (current !== null) {
    const isShown = ([name, value]) => ![null, ""].includes(value) && !/^(image|error|\w+_file)$/.test(name);
    facts = Object.keys(images).map((name) => [name, images[name][current]]).filter(isShown);
  }
  const names = facts.map(([name]) => name);
  const plain = facts.filter(([name, value]) => isPlain(table, name, names) && (name !== "corrected" || value));
  $("flag-reasons").textContent = cell ? "" : images.flag_reasons?.[current] ?? "";
  $("flag-reasons").hidden = !$("flag-reasons").textContent;
  const title = (name) => (name.startsWith("average_") ? `Mean ${lowered(figureTitle(name))}` : plainName(table, name));
  $("facts").replaceChildren(...plain.map(([name, value]) => factRow(table, name, value, title(name))));
  $("all-facts").replaceChildren(...facts.map(([name, value]) => factRow(table, name, value)));
}
