// The curve editor's three pictures: a line, a heat map and the table of beliefs. It follows editor_plot.js.
// Each returns a function that shows the rules at some values, with some of them chosen.

/** A line through rules: level across intervals, round the seam of a circle, and level beyond the ends. */
function linePath({ x, y }, { at, edges, values }, { period, names }) {
  if (names.length) return at.map((code, n) => `M${x(code - 0.3)},${y(values[n])}H${x(code + 0.3)}`).join("");
  const [first, last] = [values[0], values.at(-1)];
  const inner = values.flatMap((value, n) => (edges ? [[edges[n], value], [edges[n + 1], value]] : [[at[n], value]]));
  const ends = period && !edges ? [[at.at(-1) - period, last], [at[0] + period, first]] : [[x.low, first], [x.high, last]];
  return `M${[ends[0], ...inner, ends[1]].map(([across, up]) => `${x(across)},${y(up)}`).join("L")}`;
}

function drawDensity({ inside, x, y }, { columns, shades, x: across, y: up }) {
  const width = (x(across[1]) - x(across[0])) / columns.length;
  const height = (y(up[1]) - y(up[0])) / columns[0].length;
  const paths = Array(shades + 1).fill("");
  columns.forEach((column, i) =>
    [...column].forEach((shade, j) => {
      if (shade !== "0") paths[shade] += `M${x(across[0]) + i * width},${y(up[0]) + j * height}h${width}v${height}h${-width}z`;
    }),
  );
  paths.forEach((d, shade) => d && shape(inside, "path", { d, fill: ORANGE, opacity: (0.6 * shade) / shades }));
}

function linePicture(plot, drawn) {
  const all = [...drawn.range, ...drawn.values, ...drawn.lines.flatMap((line) => line.values), ...(drawn.density?.y ?? [])];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const margin = (high - low) * (drawn.effects ? 0.15 : 0.05);
  const axes = frame(plot, drawn.x, [low - margin, high + margin], drawn.title);
  const { svg, inside, x, y } = axes;
  const entries = [[drawn.name, { stroke: BLUE }]];
  if (drawn.density?.columns) drawDensity(axes, drawn.density);
  drawStatements(axes, drawn.statements);
  const stretch = shape(inside, "rect", { y: y.end, height: y.start - y.end, fill: BLUE, opacity: 0.12 });
  for (const line of drawn.lines) {
    const style = { stroke: GREY, "stroke-dasharray": line.name === "Original" ? "2 3" : "6 3" };
    shape(inside, "path", { d: linePath(axes, line, drawn.x), fill: "none", "stroke-width": 1.5, ...style });
    entries.push([line.name, style]);
  }
  if (drawn.density?.columns) entries.push([drawn.density.name, { stroke: ORANGE, "stroke-width": 9, opacity: 0.45 }]);
  legend(svg, entries);
  const curve = shape(inside, "path", { fill: "none", stroke: BLUE, "stroke-width": 2.5 });
  const dots = drawn.held.map((held) => dot(svg, held));
  const width = clamp((x.end - x.start) / drawn.values.length, 8, 24);
  const handles = drawn.held.map((held) => {
    const handle = plot.appendChild(html("div", { className: `handle${held ? " held" : ""}` }));
    handle.style.width = `${width}px`;
    return set(handle, { role: "slider", "aria-orientation": "vertical" });
  });
  const update = (values, chosen) => {
    set(curve, { d: linePath(axes, { ...drawn.x, values }, drawn.x) });
    const places = [...chosen].map((n) => x(drawn.x.at[n]));
    const [left, right] = places.length > 1 ? [Math.min(...places), Math.max(...places)] : [0, 0];
    set(stretch, { x: left, width: right - left });
    values.forEach((value, n) => {
      const [across, up] = [x(drawn.x.at[n]), clamp(y(value), y.end, y.start)];
      const colour = drawn.held[n] ? GREY : BLUE;
      set(dots[n], {
        transform: `translate(${across},${up}) scale(${chosen.has(n) ? 1.4 : 1})`,
        fill: drawn.on[n] ? colour : "#fff",
        stroke: chosen.has(n) ? "currentColor" : colour,
      });
      place(handles[n], across, up);
      const [least, most] = drawn.room[n].map((room) => clean(drawn.values[n] + room));
      set(handles[n], { "aria-valuenow": clean(value), "aria-valuemin": least, "aria-valuemax": most });
    });
  };
  return { handles, update, x, y };
}

function heatMap(plot, drawn) {
  const { svg, width, height } = emptyPicture(plot);
  const { rows, columns, title } = drawn.map;
  const [left, top, bottom] = [92, 26, height - 38];
  const [wide, high] = [(width - 8 - left) / columns.length, (bottom - top) / rows.length];
  const corner = (n) => [left + (n % columns.length) * wide, bottom - (Math.floor(n / columns.length) + 1) * high];
  const [low, most] = drawn.effects ? [0, Math.max(...drawn.values.map(Math.abs), drawn.step)] : drawn.range;
  const amount = (value) => withUnit(written(value, drawn.decimals), drawn.unit);
  const swatch = (stroke, opacity = 0.75) => ({ stroke, opacity, "stroke-width": 9 });
  legend(svg, drawn.effects
    ? [[`${amount(most)} less`, swatch(ORANGE)], [`${amount(most)} more`, swatch(BLUE)]]
    : [[amount(low), swatch(BLUE, 0.05)], [amount(most), swatch(BLUE)]]);
  columns.forEach((name, n) => {
    const every = Math.ceil(44 / wide);
    if (n % every === 0) label(svg, left + (n + 0.5) * wide, bottom + 16, shortened(name, Math.floor((wide * every) / 6.5)));
  });
  rows.forEach((name, n) => {
    if (n % Math.ceil(14 / high) === 0) label(svg, left - 6, bottom - (n + 0.5) * high + 4, shortened(name, 11), { "text-anchor": "end" });
  });
  label(svg, (left + width) / 2, height - 4, drawn.x.title);
  label(svg, 0, 0, title, { transform: `translate(12,${(top + bottom) / 2}) rotate(-90)` });
  const cells = drawn.values.map((_, n) => {
    const [x, y] = corner(n);
    const cell = shape(svg, "rect", { x: x + 0.5, y: y + 0.5, width: Math.max(wide - 1, 0.5), height: Math.max(high - 1, 0.5) });
    const handle = plot.appendChild(set(html("div", { className: "handle cell" }), { role: "button" }));
    Object.assign(handle.style, { width: `${wide}px`, height: `${high}px` });
    place(handle, x, y);
    if (drawn.held[n]) set(dot(svg, true), { transform: `translate(${x + 7},${y + 8}) scale(0.8)`, fill: "currentColor" });
    return { cell, handle, text: wide > 34 && high > 13 && label(svg, x + wide / 2, y + high / 2 + 4, "", { "font-size": 11 }) };
  });
  const update = (values, chosen) =>
    cells.forEach(({ cell, text }, n) => {
      const strength = clamp(Math.abs(values[n] - low) / (most - low), 0, 1);
      const fill = drawn.effects && values[n] < 0 ? ORANGE : BLUE;
      set(cell, { fill, "fill-opacity": 0.05 + 0.7 * strength, stroke: chosen.has(n) ? "currentColor" : "none", "stroke-width": 2 });
      if (text) text.textContent = written(values[n], drawn.decimals);
    });
  return { handles: cells.map(({ handle }) => handle), update };
}

function beliefTable(side, drawn, choose) {
  const head = (text, width, more = {}) => {
    const cell = html("th", { textContent: text, ...more });
    cell.style.width = width;
    return cell;
  };
  const count = drawn.grades.length;
  const grades = drawn.grades.map(({ name, value, colour }, n) => {
    const cell = head(`${n + 1}`, `${44 / count}%`, { className: "belief", title: `${name}: ${value}` });
    cell.style.boxShadow = `inset 0 -3px ${colour}`;
    return cell;
  });
  const rows = drawn.values.map((_, n) => {
    const beliefs = drawn.beliefs[n].map((belief, grade) => {
      const cell = html("td", { className: "belief", textContent: Math.round(100 * belief) || "·" });
      cell.style.background = `color-mix(in srgb, ${drawn.grades[grade].colour} ${60 * belief}%, transparent)`;
      return cell;
    });
    const texts = [drawn.first + n + 1, drawn.labels[n], drawn.says[n]].map((text) => html("td", { textContent: text, title: text }));
    return html("tr", { onclick: (event) => choose(n, event.shiftKey) }, ...texts, ...beliefs);
  });
  const top = side.scrollTop;
  const above = html("tr", {}, head("", "56%", { colSpan: 3 }), head("Belief by grade, %", "44%", { colSpan: count, className: "belief" }));
  const widths = html("colgroup", {}, ...[8, drawn.effects && !drawn.map ? 15 : 20, drawn.effects && !drawn.map ? 33 : 28, ...grades.map(() => 44 / count)].map((share) => set(html("col"), { width: `${share}%` })));
  const names = html("tr", {}, ...["Rule", "When", "Says"].map((text) => head(text, "")), ...grades);
  for (const cell of names.children) cell.style.top = "22px";
  side.replaceChildren(html("table", {}, widths, html("thead", {}, above, names), html("tbody", {}, ...rows)));
  side.scrollTop = top;
  return (values, chosen, focus) => {
    rows.forEach((row, n) => {
      row.className = `${chosen.has(n) ? "chosen" : ""} ${drawn.on[n] ? "" : "off"}`;
      const says = values[n] === drawn.values[n] ? drawn.says[n] : withUnit(written(values[n], drawn.decimals), drawn.unit);
      if (row.children[2].textContent !== says) row.children[2].textContent = says;
    });
    const at = rows[focus].offsetTop;
    if (chosen.size) side.scrollTop = clamp(side.scrollTop, at + 26 - side.clientHeight, at - 46);
  };
}
