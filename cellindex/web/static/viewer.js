// Rotate and zoom the drawing of a structure, by mouse, touch or keyboard.
// The server draws the first view, so the drawing also shows without this script. Each shape has
// its points in `data-points`, as [x, y, z] from the centre: see graphics/structure.py.
const IDENTITY = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const KEY_ANGLE = Math.PI / 18;
const KEY_DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_STEP = 1.25;
const MIN_ZOOM = 0.5;
const MAX_ZOOM = 8;

const dot = (u, v) => u[0] * v[0] + u[1] * v[1] + u[2] * v[2];
const cross = (u, v) => [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
const normalise = (v) => v.map((x) => x / Math.hypot(...v));
const transform = (matrix, v) => matrix.map((row) => dot(row, v));
const multiply = (left, right) => left.map((row) => [0, 1, 2].map((k) => dot(row, right.map((r) => r[k]))));

function startViewer(figure) {
  const svg = figure.querySelector("svg.structure");
  const atomLayer = svg.querySelector(".atoms");
  const axes = JSON.parse(svg.dataset.axes);
  const size = svg.viewBox.baseVal.width;
  const shapes = [...svg.querySelectorAll("[data-points]")].map((element) => ({
    element,
    points: JSON.parse(element.dataset.points),
    path: element.querySelector("path"),
    depth: 0,
  }));
  const atoms = shapes.filter((shape) => shape.element.parentNode === atomLayer);
  // The last position of each finger or mouse that is down.
  const pointers = new Map();
  let rotation = IDENTITY;
  let zoom = 1;
  let isDrawPending = false;

  function draw() {
    isDrawPending = false;
    for (const shape of shapes) {
      const [[x, y, z], ...ends] = shape.points.map((point) => transform(rotation, point));
      shape.depth = z;
      shape.element.setAttribute("transform", `translate(${x.toFixed(1)} ${y.toFixed(1)})`);
      const lines = ends.map((end) => `M0 0L${(end[0] - x).toFixed(1)} ${(end[1] - y).toFixed(1)}`);
      shape.path?.setAttribute("d", lines.join(""));
    }
    atoms.sort((first, second) => first.depth - second.depth);
    atomLayer.append(...atoms.map((atom) => atom.element));
    const side = size / zoom;
    svg.setAttribute("viewBox", `${-side / 2} ${-side / 2} ${side} ${side}`);
  }

  function show(newRotation, newZoom) {
    rotation = newRotation;
    zoom = Math.min(MAX_ZOOM, Math.max(MIN_ZOOM, newZoom));
    if (!isDrawPending) requestAnimationFrame(draw);
    isDrawPending = true;
  }

  // Move the front of the structure to the right and down, by angles in radians.
  function turn(right, down) {
    const aboutY = [[Math.cos(right), 0, Math.sin(right)], [0, 1, 0], [-Math.sin(right), 0, Math.cos(right)]];
    const aboutX = [[1, 0, 0], [0, Math.cos(down), Math.sin(down)], [0, -Math.sin(down), Math.cos(down)]];
    show(multiply(aboutX, multiply(aboutY, rotation)), zoom);
  }

  // Point one axis at the viewer, and the next axis to the right.
  function lookAlong(index) {
    const towards = normalise(axes[index]);
    const down = normalise(cross(towards, axes[(index + 1) % 3]));
    show([cross(down, towards), down, towards], zoom);
  }

  // The actions of the buttons, by the key that does the same.
  const actions = {
    a: () => lookAlong(0),
    b: () => lookAlong(1),
    c: () => lookAlong(2),
    "+": () => show(rotation, zoom * ZOOM_STEP),
    "-": () => show(rotation, zoom / ZOOM_STEP),
    0: () => show(IDENTITY, 1),
  };
  for (const [key, [right, down]] of Object.entries(KEY_DIRECTIONS)) {
    actions[key] = () => turn(right * KEY_ANGLE, down * KEY_ANGLE);
  }

  svg.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  });
  svg.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    svg.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
  });
  svg.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const now = [event.clientX, event.clientY];
    const other = [...pointers.values()].find((position) => position !== last);
    pointers.set(event.pointerId, now);
    if (other) {
      const distanceFrom = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
      show(rotation, (zoom * distanceFrom(now)) / distanceFrom(last));
    } else {
      const radiansPerPixel = Math.PI / svg.clientWidth;
      turn((now[0] - last[0]) * radiansPerPixel, (now[1] - last[1]) * radiansPerPixel);
    }
  });
  for (const name of ["pointerup", "pointercancel"]) {
    svg.addEventListener(name, (event) => pointers.delete(event.pointerId));
  }
  for (const button of figure.querySelectorAll("button[data-key]")) {
    button.addEventListener("click", actions[button.dataset.key]);
  }
  svg.tabIndex = 0;
  svg.classList.add("rotatable");
  for (const element of figure.querySelectorAll("[hidden]")) element.hidden = false;
}

document.querySelectorAll(".viewer").forEach(startViewer);
