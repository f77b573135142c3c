// The list of images, and loading the chosen one. Only rows in sight are in the page.

const ROW_HEIGHT = 46;
const OTHER_RUN = "The pictures beside this page are from another run than its numbers. Open the report.html that their run wrote.";
const images = report.images;
const everyImage = [...images.image.keys()];
const textColumns = Object.keys(images).filter(
  (name) => definition("images", name).kind === "text" && !name.endsWith("_file"),
);
const stage = new Stage(document.querySelector("#stage canvas"), showFacts);
let listed = everyImage;
let current = null;
let inChosenWell = null;
let searchTexts = null;

const imageName = (i) => `${images.image[i]} ${images.field[i]}`.trim();

function listRow(i, position) {
  const flags = images.flags[i].split(" ").filter(Boolean);
  const details = images.status[i] === "ok"
    ? [...flags.map((flag) => html("span", { class: "badge", title: images.flag_reasons?.[i] ?? "" }, flag.replaceAll("_", " "))), `${numberText(images.cells[i])} cell${images.cells[i] === 1 ? "" : "s"}`]
    : [html("span", { class: "badge bad" }, "failed"), images.error?.[i] ?? ""];
  const attributes = {
    class: i === current ? "row chosen" : "row",
    style: `top: ${position * ROW_HEIGHT}px`,
    title: imageName(i),
    onclick: () => choose(i),
  };
  const name = html("div", { class: "name" }, html("bdi", { dir: "ltr" }, imageName(i)));
  return html("div", attributes, name, html("div", { class: "muted" }, details));
}

function drawList() {
  $("list-rows").style.height = `${listed.length * ROW_HEIGHT}px`;
  const first = Math.floor($("list").scrollTop / ROW_HEIGHT);
  const inSight = listed.slice(first, first + Math.ceil($("list").clientHeight / ROW_HEIGHT) + 1);
  $("list-rows").replaceChildren(...inSight.map((i, n) => listRow(i, first + n)));
}

function filterList() {
  searchTexts ??= everyImage.map((i) => textColumns.map((name) => images[name][i]).join("\n").toLowerCase());
  const words = $("search").value.toLowerCase().split(" ");
  listed = everyImage.filter(
    (i) => (inChosenWell?.(i) ?? true) && words.every((word) => searchTexts[i].includes(word)),
  );
  choose(listed.includes(current) ? current : listed[0] ?? null);
}

function showWell(name, holds) {
  inChosenWell = holds;
  $("well-filter").hidden = !holds;
  $("well-filter").textContent = `Only well ${name} ×`;
  $("search").value = "";
  filterList();
  $("viewer").scrollIntoView();
}

function present(picture, view, message) {
  stage.show(picture, view);
  $("stage").classList.toggle("blank", !picture);
  $("stage-message").textContent = message;
  $("show-outlines").disabled = $("show-ellipses").disabled = !view.columns;
  for (const name of LAYERS.slice(2)) $(`show-${name}`).parentNode.hidden = !(name in view);
  offerChannels(view, () => showChannels(view));
  $("stage").ariaBusy = "false";
}

async function showChannels(view) {
  const [i, chosen] = [current, chosenChannels];
  $("stage").ariaBusy = "true";
  const picture = await mergedPicture(view);
  if (i !== current || chosen !== chosenChannels) return;
  stage.picture = picture;
  stage.draw();
  $("stage").ariaBusy = "false";
}

// Each loader checks that its image is still the chosen one: files arrive in any order.
function loadPicture(i, address, view, message) {
  const picture = new Image();
  picture.onload = () => i === current && present(picture, view, message);
  picture.onerror = () => i === current && present(null, {}, "This image's picture is missing. Keep report.html in its results folder.");
  picture.src = address;
}

// The query keeps a browser from reusing what it loaded from that file before.
const freshAddress = (path) => `${fileAddress(path)}?${Date.now()}`;

function loadScript(i, path, then) {
  const script = html("script", { src: freshAddress(path) });
  script.onload = script.onerror = () => {
    script.remove();
    if (i === current) then(script);
  };
  document.head.append(script);
}

function loadOverlay(i) {
  const file = images.overlay_file?.[i];
  if (!file) return present(null, {}, "There is no picture of this image. Switch on report.viewer, and keep report.html in its results folder.");
  loadScript(i, report.overlays.file, ({ stamp }) => {
    const doubt = stamp ? "" : ", which may be of another run: the folder .cellseg is missing";
    if (stamp && stamp !== report.overlays.stamp) present(null, {}, OTHER_RUN);
    else loadPicture(i, freshAddress(file), {}, `This is the overlay${doubt}. Single cells need report.viewer and the viewer folder.`);
  });
}

function loadView(i) {
  loadScript(i, images.viewer_file[i], ({ content, stamp }) => {
    const [view, address] = content ?? [];
    if (!view) loadOverlay(i);
    else if (stamp !== report.stamps[i]) present(null, {}, OTHER_RUN);
    else if (view.channels?.length) mergedPicture(view).then((picture) => i === current && present(picture, view, ""));
    else loadPicture(i, address, view, view.columns ? "" : "Too many cells to point at: this is the overlay.");
  });
}

// Called by each file in the viewer folder.
function cellsegView(view, address) {
  document.currentScript.content = [view, address];
}

function choose(i) {
  const changed = i !== current;
  current = i;
  const [list, position] = [$("list"), listed.indexOf(i)];
  drawList();
  list.scrollTop = Math.max(Math.min(list.scrollTop, position * ROW_HEIGHT), (position + 1) * ROW_HEIGHT - list.clientHeight);
  $("position").textContent = `${numberText(position + 1)} of ${numberText(listed.length)}`;
  $("image-name").textContent = i === null ? "" : imageName(i);
  if (!changed) return;
  $("stage").dispatchEvent(new Event("chosen"));
  showFacts(null);
  $("stage").ariaBusy = "true";
  if (i === null) present(null, {}, "No image matches.");
  else if (images.status[i] !== "ok") present(null, {}, images.error?.[i] ?? "This image failed.");
  else if (images.viewer_file?.[i]) loadView(i);
  else loadOverlay(i);
}

const stepBy = (steps) => choose(listed[listed.indexOf(current) + steps] ?? current);

$("list").onscroll = drawList;
new ResizeObserver(drawList).observe($("list"));
$("search").oninput = filterList;
$("well-filter").onclick = () => showWell("", null);
$("previous").onclick = () => stepBy(-1);
$("next").onclick = () => stepBy(1);
$("zoom-in").onclick = () => stage.zoom(1.5);
$("zoom-out").onclick = () => stage.zoom(1 / 1.5);
$("zoom-fit").onclick = () => stage.fit();
for (const name of LAYERS) $(`show-${name}`).onchange = () => stage.draw();
document.onkeydown = (event) => {
  if (event.target.matches("select, #search, #frame") || event.ctrlKey || event.metaKey || event.altKey) return;
  const keys = { ArrowLeft: "previous", ArrowRight: "next", "+": "zoom-in", "-": "zoom-out", m: "merge", p: "play" };
  for (const name of LAYERS) keys[name[0]] = `show-${name}`;
  ($(keys[event.key]) ?? $("channels").children[event.key - 1])?.click();
};
choose(listed[0] ?? null);
