// Tables and figures: the small ones travel inside the page, and the others are links.

const fileAddress = (path) => "./" + path.split("/").map(encodeURIComponent).join("/");
const FILE_TYPES = { svg: "image/svg+xml", csv: "text/csv", md: "text/markdown" };
const addresses = new Map();

async function inflatedAddress(name) {
  const packed = new Blob([unpacked(report.carried[name], Uint8Array)]);
  const bytes = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
  return URL.createObjectURL(new Blob([bytes], { type: FILE_TYPES[name.split(".").at(-1)] }));
}

async function addressOf(name) {
  if (!(name in report.carried)) return fileAddress(name);
  if (!addresses.has(name)) addresses.set(name, inflatedAddress(name));
  return addresses.get(name);
}

function fileLink(name, text = name) {
  const isCarried = name in report.carried;
  const link = isCarried
    ? html("a", { download: name.split("/").at(-1), title: "This page carries a copy" }, text)
    : html("a", { title: "Opens only from the results folder" }, `${text}*`);
  addressOf(name).then((address) => (link.href = address));
  return link;
}

$("files").append(...report.tables.map((name) => fileLink(name)));
