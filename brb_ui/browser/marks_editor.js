// Drag an axis's boundaries and reference values sideways. It follows editor_plot.js.

function marksEditor(root, send) {
  const [plot, said] = ["plot low", "said"].map((className) => html("div", { className }));
  const status = set(html("span", { className: "status" }), { role: "status" });
  const bar = html("div", { className: "bar" });
  root.append(plot, said, bar);

  let drawn, marks, axes, timer, gesture;
  let moving = null; // { n, value }: the mark that has moved since the last gesture was sent

  /** Where a mark may go: between its neighbours, or for a representative point within its interval. */
  function limits({ on, index }) {
    const { at, edges, period, range } = drawn.x;
    if (on === "reference" && edges) return [edges[index], edges[index + 1]];
    const own = on === "boundary" ? edges : at;
    const top = period && on === "reference" ? period - drawn.step : range[1];
    return [index ? own[index - 1] + drawn.step : range[0], index < own.length - 1 ? own[index + 1] - drawn.step : top];
  }

  function update() {
    marks.forEach((mark, n) => {
      const value = moving?.n === n ? moving.value : mark.value;
      set(mark.drawing, { transform: `translate(${axes.x(value)},0)` });
      place(mark.handle, axes.x(value), mark.top);
      const [least, most] = limits(mark).map(clean);
      set(mark.handle, { "aria-valuenow": value, "aria-valuemin": least, "aria-valuemax": most });
    });
    const hint = drawn.editable ? "Drag a mark sideways. Keys: ↑ ↓ choose; ← → move." : "";
    status.textContent = moving ? `${marks[moving.n].name}: ${withUnit(written(moving.value), drawn.x.unit)}` : hint;
  }

  function moveTo(n, value) {
    const [least, most] = limits(marks[n]);
    if (!drawn.editable || marks[n].held || least > most) return;
    moving = { n, value: clean(clamp(snapped(value, drawn.step), least, most)) };
    update();
  }

  function finish() {
    clearTimeout(timer);
    const mark = moving && marks[moving.n];
    if (mark && mark.value !== moving.value) {
      mark.value = moving.value;
      send({ on: mark.on, picture: drawn.picture, index: mark.index, value: mark.value });
    }
    moving = gesture = null;
    update();
  }

  const markOf = (event) => marks.findIndex(({ handle }) => handle === event.target);

  function cancel() {
    moving = null;
    finish();
  }

  function focusOn(n) {
    marks.forEach(({ handle }, k) => (handle.tabIndex = k === n ? 0 : -1));
    marks[n].handle.focus({ preventScroll: true });
  }

  plot.onpointerdown = (event) => {
    const n = markOf(event);
    if (n < 0 || event.button) return;
    event.preventDefault();
    finish();
    focusOn(n);
    plot.setPointerCapture(event.pointerId);
    gesture = { n, x: event.clientX, from: marks[n].value };
  };
  plot.onpointermove = (event) => {
    if (!gesture || (!moving && Math.abs(event.clientX - gesture.x) < 3)) return;
    moveTo(gesture.n, gesture.from + (event.clientX - gesture.x) * axes.x.perPixel);
  };
  plot.onpointerup = finish;
  plot.onpointercancel = cancel;
  plot.onkeydown = (event) => {
    const n = markOf(event);
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10 }[event.key];
    const next = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (n < 0 || event.ctrlKey || event.metaKey || event.altKey) return;
    if (steps) {
      if (moving && moving.n !== n) finish();
      moveTo(n, (moving ?? marks[n]).value + steps * drawn.step);
      clearTimeout(timer);
      timer = setTimeout(finish, KEY_PAUSE);
    } else if (next) {
      finish();
      focusOn(clamp(n + next, 0, marks.length - 1));
    } else if (event.key === "Enter") finish();
    else if (event.key === "Escape") cancel();
    else return;
    event.preventDefault();
  };

  function draw() {
    const focused = marks?.findIndex(({ handle }) => handle === root.getRootNode().activeElement) ?? -1;
    const { counts } = drawn;
    axes = frame(plot, drawn.x, [0, 1.25 * Math.max(1, ...counts)], counts.length ? "Training rows" : "");
    const { svg, inside, x, y } = axes;
    const width = (x.end - x.start) / counts.length;
    const d = counts.map((count, n) => `M${x.start + n * width},${y.start}V${y(count)}h${width - 1}V${y.start}z`).join("");
    shape(inside, "path", { d, fill: GREY, opacity: 0.35 });
    drawStatements(axes, drawn.statements);
    const kinds = [
      ["boundary", "Boundary", drawn.x.edges ?? [], drawn.heldEdges, BLUE, 0.35],
      ["reference", drawn.x.edges ? "Representative point" : "Reference value", drawn.x.at, drawn.heldPoints, ORANGE, 0.7],
    ].filter(([, , values]) => values.length);
    legend(svg, kinds.map(([, name, , , stroke]) => [name, { stroke }]));
    marks = kinds.flatMap(([on, kind, values, held, colour, depth]) =>
      values.map((value, index) => {
        const [drawing, top, name] = [shape(svg, "g"), y.end + depth * (y.start - y.end), `${kind} ${index + 1}`];
        const from = on === "reference" && drawn.x.edges ? top : y.end;
        shape(drawing, "path", { d: `M0,${from}V${y.start}`, stroke: colour, opacity: 0.7 });
        set(dot(drawing, held[index]), { transform: `translate(0,${top}) scale(1.3)`, fill: held[index] ? GREY : colour });
        const title = `${name}: ${withUnit(written(value, 4), drawn.x.unit)}${held[index] ? ", locked" : ""}`;
        const handle = html("div", { className: `handle sideways${held[index] ? " held" : ""}`, title, tabIndex: -1 });
        plot.append(set(handle, { role: "slider", "aria-label": name }));
        return { on, index, value, name, drawing, handle, top, held: held[index] };
      }),
    );
    marks[0].handle.tabIndex = 0;
    const rows = () => marks.map(({ name, value }) => ({ Series: name, [drawn.x.title]: value }));
    bar.replaceChildren(status, downloadButton(plot, [drawn.x.title], rows, drawn.statements));
    said.replaceChildren(...statementList(drawn.statements));
    update();
    if (marks[focused]) focusOn(focused);
  }

  function show(next) {
    if (next.picture !== drawn?.picture) moving = gesture = null;
    drawn = next;
    draw();
  }

  return { show, draw };
}

export default component(marksEditor);
