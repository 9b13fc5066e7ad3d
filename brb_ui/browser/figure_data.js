// A Plotly chart's numbers as CSV: one row for each point drawn.
// A trace's `meta` may hold:
//   series   its name in the file, if the legend's does not say enough
//   range    true for an outline around a range, which is written as its low and high ends
//   values   the array with its real numbers, such as "customdata", if y or z only places or shades them
//   unseen   true for points that are only there to be clicked
//   heading  what a heat map's numbers are
// Where x only places the marks, and the ticks do not name each place, the layout's `meta` holds
//   x_names  pairs of a place and its name

/** Text as it is shown, without Plotly's tags and entities. Nothing in a parsed document runs or loads. */
function shownText(text) {
  const spaced = String(text ?? "").replace(/<br\s*\/?>/gi, " ");
  return /[<&]/.test(spaced) ? new DOMParser().parseFromString(spaced, "text/html").body.textContent : spaced;
}

/** One cell. As in brb_core.exports.guard, text that a spreadsheet would run gets an apostrophe. */
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(Number(value.toPrecision(12))) : "";
  const text = String(value ?? "").replace(/^(?='*\s*[=+\-@]|[\t\r])/, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function axisOf(plot, trace, letter) {
  return plot._fullLayout[`${letter}axis${(trace[`${letter}axis`] ?? letter).slice(1)}`] ?? {};
}

/** An axis's title. Plotly fills an absent one with a prompt, so this reads what the chart was given. */
function axisTitle(plot, axis) {
  return shownText(plot.layout[axis._name]?.title?.text).trim();
}

/** Reads a trace's nth place along an axis: a number, a time, or the name that stands there. */
function placeReader(plot, trace, letter, mayBeNamed) {
  const [axis, given] = [axisOf(plot, trace, letter), trace[letter]];
  if (axis.type === "multicategory") return (n) => shownText(`${given[0][n]}, ${given[1][n]}`);
  const stated = letter === "x" && plot.layout.meta?.x_names;
  const ticked = Array.from(axis.ticktext ? axis.tickvals : [], (place, n) => [place, axis.ticktext[n]]);
  const names = new Map(stated || ticked);
  const named = mayBeNamed && Array.from(given ?? []).every((place) => names.has(place));
  return (n) => {
    const place = given ? given[n] : (trace[`${letter}0`] ?? 0) + n * (trace[`d${letter}`] ?? 1);
    const label = named ? (names.get(place) ?? place) : place;
    if (typeof label !== "string") return label;
    if (axis.type === "date") return label.replace("T", " ").replace(/\.0+$/, "");
    return /^-\d+(\.\d+)?$/.test(label) ? Number(label) : shownText(label);
  };
}

function flowRows({ node, link }) {
  const name = (n) => shownText(node.label[n]);
  return Array.from(link.value, (value, n) => ({ From: name(link.source[n]), To: name(link.target[n]), Value: value }));
}

/** An outline passes each x at both ends of its range. */
function rangeRows(points, series, x, y) {
  const ends = new Map();
  for (const point of points) {
    const [low, high] = ends.get(point[x]) ?? [Infinity, -Infinity];
    ends.set(point[x], [Math.min(low, point[y]), Math.max(high, point[y])]);
  }
  return ["low", "high"].flatMap((end, side) =>
    Array.from(ends, ([place, both]) => ({ Series: `${series}, ${end}`, [x]: place, [y]: both[side] })),
  );
}

function traceRows(plot, trace) {
  if (trace.type === "sankey") return flowRows(trace);
  const given = plot.data[trace.index];
  if (given.meta?.unseen) return [];
  const series = shownText(given.meta?.series ?? given.name);
  const across = axisOf(plot, trace, "x");
  const x = axisTitle(plot, across) || (across.type === "date" ? "Time" : "x");
  const title = axisTitle(plot, axisOf(plot, trace, "y")) || "y";
  const y = title === x ? `${title} (y)` : title;
  const [isMap, lying] = [trace.type === "heatmap", trace.orientation === "h"];
  const upright = trace.orientation === "v" && trace.type !== "scatter";
  const [xAt, yAt] = [placeReader(plot, trace, "x", !lying), placeReader(plot, trace, "y", !upright)];
  const isNumber = (value) => value !== null && value !== undefined && !Number.isNaN(value);

  if (isMap) {
    const [cells, value] = [trace[given.meta?.values ?? "z"], shownText(given.meta?.heading ?? "Value")];
    const rows = Array.from(cells).flatMap((line, j) =>
      Array.from(line, (cell, i) => ({ Series: series, [x]: xAt(i), [y]: yAt(j), [value]: cell })),
    );
    return rows.filter((row, n) => isNumber(trace.z[Math.floor(n / cells[0].length)][n % cells[0].length]));
  }
  const points = Array.from({ length: trace._length ?? 0 }, (_, n) => {
    const point = { Series: series, [x]: xAt(n), [y]: given.meta?.values ? trace[given.meta.values][n] : yAt(n) };
    if (trace.measure?.[n] === "total") point[lying ? x : y] = plot.calcdata[trace.index][n].v;
    for (const whisker of [trace.error_x, trace.error_y].filter((own) => own?.visible && own.array)) {
      point["Whisker below"] = (whisker.arrayminus ?? whisker.array)[n];
      point["Whisker above"] = whisker.array[n];
    }
    return point;
  }).filter((point) => isNumber(point[x]) && isNumber(point[y]));
  if (trace.type === "bar" && upright && trace.base?.length === points.length) {
    const ends = points.flatMap((bar, n) => [0, bar[y]].map((rise) => ({ ...bar, [y]: trace.base[n] + rise })));
    return rangeRows(ends, series, x, y);
  }
  return given.meta?.range ? rangeRows(points, series, x, y) : points;
}

function figureCsv(plot) {
  const isDrawn = (trace) => trace.visible === true && trace.mode !== "text";
  const rows = plot.rows?.() ?? plot._fullData.filter(isDrawn).flatMap((trace) => traceRows(plot, trace));
  const names = [...new Set(rows.flatMap(Object.keys))].filter(
    (name) => name !== "Series" || rows.some((row) => row.Series),
  );
  const lines = [names, ...rows.map((row) => names.map((name) => row[name]))];
  const text = lines.map((line) => `${line.map(csvCell).join(",")}\n`).join("");
  return new Blob(["\ufeff", text], { type: "text/csv" }); // the mark tells Excel that it is UTF-8
}
