// The canvas: one picture with its cells, zoomed and moved by mouse or touch.

const LAYERS = ["outlines", "ellipses", "bodies", "rings", "spots", "tails"];
const CLICK_SLIP = 4; // pixels that the pointer may move during a click

function unpacked(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

// Turns a viewer file's arrays into cells, each with its outline's path and box, its fit and its figures.
function cellsOf(view) {
  if (!view.count) return [];
  const figures = unpacked(view.figures, Float32Array);
  const colors = unpacked(view.colors, Uint8Array);
  const offsets = new Map(view.columns.map((name, i) => [name, i * view.count]));
  const cells = Array.from({ length: view.count }, (_, i) => ({
    path: new Path2D(),
    body: new Path2D(),
    ring: new Path2D(),
    spots: new Path2D(),
    fit: new Path2D(),
    tail: new Path2D(),
    box: [Infinity, Infinity, 0, 0],
    color: rgb(colors.subarray(3 * i, 3 * i + 3)),
    className: view.classes?.[i],
    region: view.regions?.[i],
    columns: view.columns,
    figure: (name) => figures[offsets.get(name) + i],
  }));
  addOutlines(cells, "path", view);
  if (view.bodies) addOutlines(cells, "body", view.bodies);
  if (view.rings) addOutlines(cells, "ring", view.rings);
  const spots = unpacked(view.spots ?? "", Float32Array);
  for (let i = 0; i < spots.length; i += 4) {
    const [label, x, y, radius] = spots.subarray(i, i + 4);
    cells[label - 1].spots.moveTo(x + 0.5 + radius, y + 0.5);
    cells[label - 1].spots.arc(x + 0.5, y + 0.5, radius, 0, 2 * Math.PI);
  }
  const tails = unpacked(view.tails ?? "", Float32Array);
  for (let i = 0; i < tails.length; i += 2) {
    cells[Math.floor((i * view.count) / tails.length)].tail.lineTo(tails[i] + 0.5, tails[i + 1] + 0.5);
  }
  if ("solidLabels" in view) addSolids(cells, view);
  else cells.forEach(addEllipse);
  return cells;
}

function addOutlines(cells, part, packed) {
  const corners = "corners16" in packed ? unpacked(packed.corners16, Uint16Array) : unpacked(packed.corners32, Uint32Array);
  const starts = unpacked(packed.ringStarts, Uint32Array);
  unpacked(packed.ringLabels, Uint32Array).forEach((label, ring) => {
    const { [part]: path, box } = cells[label - 1];
    const [first, end] = [starts[ring], starts[ring + 1]];
    path.moveTo(corners[first], corners[first + 1]);
    for (let i = first; i < end; i += 2) {
      const next = i + 2 < end ? i + 2 : first;
      const [x, y] = [corners[next], corners[next + 1]];
      path.lineTo(x, corners[i + 1]);
      path.lineTo(x, y);
      box[0] = Math.min(box[0], x);
      box[1] = Math.min(box[1], y, corners[i + 1]);
      box[2] = Math.max(box[2], x);
      box[3] = Math.max(box[3], y, corners[i + 1]);
    }
    path.closePath();
  });
}

// Tables count from the centre of the first pixel, a canvas from its corner.
function addEllipse({ fit, figure }) {
  if (!figure("fitted")) return;
  fit.ellipse(
    figure("ellipse_x_px") + 0.5, figure("ellipse_y_px") + 0.5,
    figure("ellipse_semi_major_px"), figure("ellipse_semi_minor_px"),
    (figure("ellipse_angle_deg") * Math.PI) / 180, 0, 2 * Math.PI,
  );
}

// The lines in which a volume's solids meet its sections.
function addSolids(cells, view) {
  const [points, starts] = [unpacked(view.solidPoints, Float32Array), unpacked(view.solidStarts, Uint32Array)];
  unpacked(view.solidLabels, Uint32Array).forEach((label, line) => {
    for (let i = starts[line]; i < starts[line + 1]; i += 2) {
      cells[label - 1].fit[i === starts[line] ? "moveTo" : "lineTo"](points[i] + 0.5, points[i + 1] + 0.5);
    }
  });
}

class Stage {
  constructor(canvas, onPoint) {
    Object.assign(this, { canvas, onPoint, context: canvas.getContext("2d") });
    this.show(null);
    new ResizeObserver(() => this.fit()).observe(canvas);
    canvas.onwheel = (event) => this.wheel(event);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.grip = [event.offsetX - this.x, event.offsetY - this.y];
      [this.pressed, this.hasPanned] = [[event.offsetX, event.offsetY], false];
    };
    canvas.onpointercancel = () => (this.grip = null);
    canvas.onpointerup = (event) => {
      this.grip = null;
      if (this.hasPanned) return;
      this.pinned = this.cellAt(event);
      this.point(this.pinned);
    };
    canvas.onpointermove = (event) => {
      if (!this.grip) return this.point(this.cellAt(event) ?? this.pinned);
      this.hasPanned ||= Math.hypot(event.offsetX - this.pressed[0], event.offsetY - this.pressed[1]) > CLICK_SLIP;
      [this.x, this.y] = [event.offsetX - this.grip[0], event.offsetY - this.grip[1]];
      this.draw();
    };
    canvas.onpointerleave = () => this.point(this.pinned);
    canvas.ondblclick = (event) => this.zoom(2, event.offsetX, event.offsetY);
  }

  // The zoom stays while images of one size follow each other, so that they can be compared.
  show(picture, view = {}) {
    const [width, height] = [view.width ?? picture?.width, view.height ?? picture?.height];
    const keepsZoom = width === this.width && height === this.height;
    Object.assign(this, { picture, width, height, step: view.step, cells: cellsOf(view) });
    this.pointed = this.pinned = null;
    if (keepsZoom) this.draw();
    else this.fit();
  }

  fit() {
    const { clientWidth, clientHeight } = this.canvas;
    this.scale = this.fitScale = Math.min(clientWidth / this.width, clientHeight / this.height);
    this.x = (clientWidth - this.scale * this.width) / 2;
    this.y = (clientHeight - this.scale * this.height) / 2;
    this.draw();
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const scale = Math.min(this.scale * factor, 40);
    if (scale <= this.fitScale) return this.fit();
    this.x = x - ((x - this.x) * scale) / this.scale;
    this.y = y - ((y - this.y) * scale) / this.scale;
    this.scale = scale;
    this.draw();
  }

  // Until the picture is clicked, the wheel scrolls the page.
  wheel(event) {
    if (document.activeElement !== this.canvas && !event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
  }

  cellAt(event) {
    const [x, y] = [(event.offsetX - this.x) / this.scale, (event.offsetY - this.y) / this.scale];
    this.context.resetTransform();
    const holds = ({ box, path, body }) =>
      box[0] <= x && x <= box[2] && box[1] <= y && y <= box[3] &&
      [path, body].some((each) => this.context.isPointInPath(each, x, y));
    return this.cells.find(holds) ?? null;
  }

  point(cell) {
    if (cell === this.pointed) return;
    this.pointed = cell;
    this.onPoint(cell);
    this.draw();
  }

  draw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.paint();
    });
  }

  paint() {
    const { canvas, context, picture, scale, step } = this;
    const ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
    if (!picture) return;
    context.setTransform(scale * ratio, 0, 0, scale * ratio, this.x * ratio, this.y * ratio);
    context.imageSmoothingEnabled = scale * (step ?? 1) < 5;
    context.imageSmoothingQuality = "medium";
    const size = step ? [picture.width * step, picture.height * step] : [this.width, this.height];
    context.drawImage(picture, 0, 0, ...size);

    const [left, top] = [-this.x / scale, -this.y / scale];
    const [right, bottom] = [left + canvas.clientWidth / scale, top + canvas.clientHeight / scale];
    const [outlines, ellipses, bodies, rings, spots, tails] = LAYERS.map((name) => $(`show-${name}`).checked);
    context.lineWidth = Math.min(Math.max(scale, 1), 1.6) / scale;
    for (const cell of this.cells) {
      const { box } = cell;
      if (box[2] < left || box[0] > right || box[3] < top || box[1] > bottom) continue;
      context.strokeStyle = cell.color;
      if (outlines) context.stroke(cell.path);
      if (ellipses) this.strokeFit(cell, outlines);
      if (tails) context.stroke(cell.tail);
      if (bodies) context.stroke(cell.body);
      context.fillStyle = cell.color.replace(")", ",0.35)");
      if (rings) context.fill(cell.ring);
      context.strokeStyle = "white";
      if (spots) context.stroke(cell.spots);
    }
    if (this.pointed) {
      context.fillStyle = "#ffffff30";
      context.strokeStyle = "white";
      context.fill(this.pointed.path);
      context.stroke(this.pointed.path);
      context.fill(this.pointed.body);
      context.stroke(this.pointed.body);
      this.strokeFit(this.pointed, true);
    }
  }

  strokeFit({ fit }, dashed) {
    const { context, scale } = this;
    context.setLineDash(dashed ? [5 / scale, 4 / scale] : []);
    context.stroke(fit);
    context.setLineDash([]);
  }
}
