// Users' text enters the page only through text nodes, never as markup.

const $ = (id) => document.getElementById(id);
const report = JSON.parse($("data").textContent);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const wholeFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const shortFormat = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

function numberText(value) {
  if (value === null || !Number.isFinite(value)) return "–";
  if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential(1);
  return (Math.abs(value) >= 100 ? wholeFormat : shortFormat).format(value);
}

// A column's type, unit and meaning, if it is one of cellseg's own.
function definition(table, name) {
  const entries = Object.entries(report.columns[table]);
  const [known = name, found = ["text", "", "", ""]] =
    entries.find(([known]) => known === name) ??
    entries.find(([known]) => known.includes("{") && name.startsWith(known.split("{")[0])) ??
    [];
  const member = known.includes("{") ? name.slice(known.indexOf("{")) : "";
  return { kind: found[0], unit: found[1], meaning: found[2].replaceAll("`", ""), title: found[3], member };
}

// As "Intensity, GFP" or "Area (µm²)". A column without a plain name keeps its own.
function plainName(table, name) {
  const { title, member, unit } = definition(table, name);
  if (/^corrected_mean_(haematoxylin|dab|eosin)$/.test(name)) return `Optical density, ${member}`;
  if (!title) return name.replaceAll("_", " ");
  const whose = /^(chance_)?(pearson|manders)/.test(name) ? member.replace("_on_", " on ").replace(/^([^_ ]+)_([^_ ]+)$/, "$1 with $2") : member.replace("positive_for_", "positive for ");
  return title + (member ? `, ${whose}` : /px|µm|voxels|degrees/.test(unit) ? ` (${unit})` : "");
}

const lowered = (text) => text[0].toLowerCase() + text.slice(1);

function figureText(name, value) {
  const isShare = /^(average_)?(share_|(saturated|covered|hidden)_share)/.test(name);
  return isShare && Number.isFinite(value) ? `${(100 * value).toFixed(1)}%` : numberText(value);
}

function figureTitle(name) {
  if (name === "cells") return "Cells per image";
  const own = name.replace(/^average_/, "");
  return plainName(definition("cells", own).meaning ? "cells" : "images", own);
}

const rgb = (color) => `rgb(${color.join(",")})`;

// Offers figures in a menu, starting at the one that the settings ask about.
function offerFigures(menu, names, draw) {
  menu.append(...names.map((name) => html("option", { value: name }, figureTitle(name))));
  const asked = report.askedFigures.map((start) => names.find((name) => name.replace(/^average_/, "").startsWith(start)));
  menu.value = asked.find(Boolean) ?? names[0];
  menu.onchange = draw;
  draw();
}
