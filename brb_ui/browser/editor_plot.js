// What the two editors share: a plot in SVG, handles over it, and the link to the server.
// All text is set as text. The server works out what a gesture does, and checks it.

const [BLUE, ORANGE, GREEN, GREY] = ["#1f83bd", "#e07b00", "#009e73", "#8a9099"];
const KEY_PAUSE = 700; // milliseconds without a key, after which a move by keyboard is sent

function html(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function shape(parent, tag, attributes = {}, text = "") {
  const node = set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  node.textContent = text;
  return parent.appendChild(node);
}

const label = (parent, x, y, text, more = {}) =>
  shape(parent, "text", { x, y, fill: "currentColor", "font-size": 12, "text-anchor": "middle", ...more }, text);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const clean = (value) => Number(value.toPrecision(10));
const snapped = (value, step) => clean(Math.round(value / step) * step);
const written = (value, decimals = 6) => (Number(value.toFixed(decimals)) + 0).toLocaleString("en", { maximumFractionDigits: decimals });
const withUnit = (text, unit) => `${text}${["", "°"].includes(unit) ? "" : " "}${unit}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, Math.max(1, most - 1))}…` : text);

function scale([low, high], [start, end]) {
  const to = (value) => start + ((value - low) / (high - low)) * (end - start);
  return Object.assign(to, { low, high, start, end, perPixel: (high - low) / (end - start) });
}

function ticks({ low, high }, most) {
  const size = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = size * [1, 2, 5, 10].find((times) => (high - low) / (size * times) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => clean((first + n) * step));
}

function emptyPicture(plot) {
  plot.replaceChildren();
  const [width, height] = [Math.max(plot.clientWidth, 200), plot.clientHeight];
  const svg = shape(plot, "svg", { width, height, viewBox: `0 0 ${width} ${height}`, "aria-hidden": true });
  return { svg, width, height };
}

/** Axes in `plot`. What is drawn into `inside` is cut off at their ends. */
function frame(plot, across, range, title) {
  const { svg, width, height } = emptyPicture(plot);
  const x = scale(across.range, [66, width - 12]);
  const y = scale(range, [height - 38, 26]);
  for (const value of title ? ticks(y, 6) : []) {
    shape(svg, "path", { d: `M${x.start},${y(value)}H${x.end}`, stroke: GREY, opacity: value ? 0.2 : 0.6 });
    label(svg, x.start - 10, y(value) + 4, written(value), { "text-anchor": "end" });
  }
  const every = Math.ceil((across.names.length * 40) / width);
  const room = Math.floor(((x.end - x.start) * every) / across.names.length / 7);
  const marks = across.names.length
    ? across.names.map((name, n) => [n, shortened(name, room)]).filter(([n]) => n % every === 0)
    : ticks(x, width / 60).map((value) => [value, written(value)]);
  for (const [value, text] of marks) label(svg, x(value), y.start + 16, text);
  label(svg, (x.start + x.end) / 2, height - 4, across.title);
  label(svg, 0, 0, title, { transform: `translate(12,${(y.start + y.end) / 2}) rotate(-90)` });
  const box = { x: x.start, y: y.end, width: x.end - x.start, height: y.start - y.end };
  const inside = shape(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
  return { svg, inside, x, y };
}

function legend(svg, entries) {
  let left = 4;
  for (const [name, style] of entries) {
    shape(svg, "path", { d: `M${left},9h16`, "stroke-width": 2, ...style });
    left += 32 + label(svg, left + 20, 13, name, { "text-anchor": "start" }).getComputedTextLength();
  }
}

/** Each statement as a numbered strip over its stretch, with any values that it states. */
function drawStatements({ svg, inside, x, y }, statements) {
  statements.forEach(({ spans, level, points, within }, n) => {
    for (const [from, to] of spans) {
      const [left, width, top] = [x(from), x(to) - x(from), y.end + 2 + 12 * n];
      shape(svg, "path", { d: `M${left - 1},${top}h${width + 2}`, stroke: GREEN, "stroke-width": 2.5, opacity: 0.7 });
      label(svg, left + 5, top + 11, n + 1, { fill: GREEN, "font-size": 10, "font-weight": 700 });
      if (level === undefined) continue;
      shape(inside, "rect", { x: left, y: y.end, width, height: y.start - y.end, fill: GREEN, opacity: 0.1 });
      shape(inside, "path", { d: `M${left},${y(level)}h${width}`, stroke: GREEN, "stroke-width": 4 });
    }
    if (within) {
      const side = (sign) => points.map(([at, value]) => `${x(at)},${y(value + sign * within)}`);
      shape(inside, "polygon", { points: [...side(1), ...side(-1).reverse()].join(" "), fill: GREEN, opacity: 0.35 });
    } else if (points) {
      shape(svg, "path", { d: `M${x(points[0][0])},${y(points[0][1]) - 9}l9,9l-9,9l-9,-9z`, fill: GREEN, opacity: 0.7 });
    }
  });
}

const statementList = (statements) =>
  statements.map(({ text }, n) => html("span", {}, html("b", {}, `${n + 1} `), text));

/** A dot, or for one that cannot move a padlock, centred on the origin. */
function dot(svg, held) {
  const d = held ? "M-5,-2h10v8h-10zM-3,-2v-2a3,3 0 0 1 6,0v2h-1v-2a2,2 0 0 0 -4,0v2z" : "M-4,0a4,4 0 1 0 8,0a4,4 0 1 0 -8,0";
  return shape(svg, "path", { d, "stroke-width": 1.5 });
}

function place(handle, left, top) {
  Object.assign(handle.style, { left: `${left}px`, top: `${top}px` });
}

/** The button that figure_menu.js turns into the charts' download menu. */
function downloadButton(plot, titles, rows, statements) {
  function svg() {
    const copy = plot.querySelector("svg").cloneNode(true);
    let [width, height] = ["width", "height"].map((name) => Number(copy.getAttribute(name)));
    const lines = new RegExp(`\\S.{0,${Math.floor(width / 6.5)}}(?=\\s|$)|\\S+`, "g");
    statements.forEach(({ text }, n) => { // the key to the numbered strips
      label(copy, 10, height + 16, n + 1, { fill: GREEN, "font-weight": 700 });
      for (const line of text.match(lines)) label(copy, 22, (height += 16), line, { "text-anchor": "start" });
    });
    return set(copy, { height: height + 6, viewBox: `0 0 ${width} ${height + 6}` });
  }
  return html("button", { textContent: "Download", figure: { titles, rows, svg } });
}

/** A component's default export. `create(root, send)` returns `{ show(drawn), draw() }`, and is called once. */
function component(create) {
  return ({ data, parentElement, setTriggerValue }) => {
    let root = parentElement.querySelector(".editor");
    if (!root) {
      root = parentElement.appendChild(html("div", { className: "editor" }));
      root.editor = create(root, (gesture) => root.send("gesture", gesture));
      let width = root.clientWidth;
      new ResizeObserver(() => {
        if (root.clientWidth && root.clientWidth !== width) root.editor.draw();
        width = root.clientWidth;
      }).observe(root);
    }
    root.send = setTriggerValue;
    if (root.shown !== data.drawn) root.editor.show(JSON.parse(data.drawn));
    root.shown = data.drawn;
  };
}
