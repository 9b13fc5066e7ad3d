// Select and drag one group's rules. It follows editor_plot.js and curve_pictures.js.

const STATEMENTS = {
  "as drawn": ["Stays as drawn", "Keep the curve, or the mean effect, as it is on this stretch"],
  rising: ["Never falls", "The output never falls on this stretch"],
  falling: ["Never rises", "The output never rises on this stretch"],
  fixed: ["Is fixed", "The output is this stretch's mean, whatever the other inputs are"],
};
const HINTS = {
  line: "Drag a point, or sweep across several first. Keys: ← → choose, with Shift a stretch; ↑ ↓ move.",
  map: "Click a cell to open its rule. Keys: arrows choose; + and − move it.",
  viewer: "Click a rule to find it in the table.",
};

function curveEditor(root, send) {
  const [plot, side] = ["plot", "side"].map((className) => html("div", { className }));
  const status = set(html("span", { className: "status" }), { role: "status" });
  const [bar, said] = ["bar", "said"].map((className) => html("div", { className }));
  root.append(html("div", { className: "parts" }, plot, side), said, bar);

  let drawn, picture, showTable, offers, timer, gesture;
  let [chosen, focus, anchor] = [new Set(), 0, 0];
  let amount = 0; // how far the chosen rules have moved since the last gesture was sent
  let sent = []; // each rule's moves that the server has not answered yet

  const movable = () => (drawn.editable ? [...chosen].filter((n) => !drawn.held[n]) : []);
  const values = () =>
    drawn.values.map((value, n) => {
      const move = (sent[n] ?? 0) + (chosen.has(n) && !drawn.held[n] ? amount : 0);
      return move ? value + clamp(move * drawn.gains[n], ...drawn.room[n]) : value;
    });

  function describe(now) {
    if (!chosen.size) return HINTS[drawn.editable ? (drawn.map ? "map" : "line") : "viewer"];
    const [first, last] = [Math.min(...chosen), Math.max(...chosen)].map((n) => drawn.first + n + 1);
    const by = amount ? `, a shift of ${amount > 0 ? "+" : ""}${withUnit(written(amount), drawn.unit)}` : "";
    if (chosen.size > 1) return `${chosen.size} rules, from ${first} to ${last}${by}`;
    const [n] = chosen;
    const says = now[n] === drawn.values[n] ? drawn.says[n] : withUnit(written(now[n], drawn.decimals), drawn.unit);
    return `Rule ${first}, ${drawn.conditions[n]}: ${says}${by}${drawn.held[n] && `, ${drawn.held[n]}`}`;
  }

  function update() {
    const now = values();
    picture.update(now, chosen);
    showTable(now, chosen, focus);
    picture.handles.forEach((handle, n) => (handle.tabIndex = n === focus ? 0 : -1));
    status.textContent = describe(now);
    offers.hidden = !chosen.size || !drawn.editable || !drawn.kinds.length;
  }

  function finish(statement = "") {
    clearTimeout(timer);
    timer = null;
    const rules = [...chosen].map((n) => drawn.first + n);
    for (const n of movable()) sent[n] = (sent[n] ?? 0) + amount;
    if (amount || statement || String(rules.toSorted((a, b) => a - b)) !== String(drawn.selected)) {
      send({ on: "rules", picture: drawn.picture, rules, amount, statement });
    }
    amount = 0;
    update();
  }

  function finishSoon() {
    clearTimeout(timer);
    timer = setTimeout(finish, KEY_PAUSE);
  }

  function choose(n, extend) {
    if (amount) finish();
    [focus, anchor] = [n, extend ? anchor : n];
    const [from, to] = [Math.min(anchor, n), Math.max(anchor, n)];
    chosen = new Set(Array.from({ length: to - from + 1 }, (_, k) => from + k));
    update();
  }

  /** Move the chosen rules, no further than the one with the most room can go. */
  function moveTo(wanted) {
    const room = movable().map((n) => drawn.room[n].map((end) => end / drawn.gains[n] - (sent[n] ?? 0)));
    const [least, most] = [Math.min(0, ...room.map(([down]) => down)), Math.max(0, ...room.map(([, up]) => up))];
    amount = Number(clamp(wanted, least, most).toFixed(drawn.decimals));
    update();
  }

  function cancel() {
    if (!amount) chosen = new Set();
    [amount, gesture] = [0, null];
    finish();
  }

  plot.onpointerdown = (event) => {
    if (event.button) return;
    if (amount) finish();
    const n = picture.handles.indexOf(event.target);
    if (n >= 0 && (event.shiftKey || !chosen.has(n) || drawn.map)) choose(n, event.shiftKey);
    if (n >= 0) picture.handles[(focus = n)].focus({ preventScroll: true });
    if (drawn.map) return n >= 0 && finish();
    event.preventDefault();
    plot.setPointerCapture(event.pointerId);
    gesture = { n, x: event.clientX, y: event.clientY, perPixel: picture.y.perPixel / (drawn.gains[n] ?? 1), extend: event.shiftKey };
  };
  plot.onpointermove = (event) => {
    if (!gesture) return;
    gesture.begun ||= Math.hypot(event.clientX - gesture.x, event.clientY - gesture.y) > 3;
    if (!gesture.begun) return;
    if (gesture.n >= 0) {
      const step = 10 ** Math.floor(Math.log10(Math.abs(gesture.perPixel)));
      return moveTo(snapped((event.clientY - gesture.y) * gesture.perPixel, step));
    }
    const ends = [gesture.x, event.clientX].map((at) => at - plot.getBoundingClientRect().left);
    const within = (n) => picture.x(drawn.x.at[n]) >= Math.min(...ends) && picture.x(drawn.x.at[n]) <= Math.max(...ends);
    chosen = new Set([...drawn.values.keys()].filter(within));
    if (chosen.size) [anchor, focus] = [Math.min(...chosen), Math.max(...chosen)];
    update();
  };
  plot.onpointerup = () => {
    if (!gesture) return;
    if (!gesture.begun && gesture.n < 0) chosen = new Set();
    if (!gesture.begun && gesture.n >= 0 && !gesture.extend) choose(gesture.n, false);
    gesture = null;
    finish();
  };
  plot.onpointercancel = () => {
    [amount, gesture] = [0, null];
    update();
  };
  plot.onkeydown = (event) => {
    const row = drawn.map?.columns.length;
    const sideways = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity, ...(row && { ArrowUp: row, ArrowDown: -row }) }[event.key];
    const steps = { ArrowUp: 1, ArrowDown: -1, "+": 1, "-": -1, PageUp: 10, PageDown: -10 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (sideways) {
      choose(clamp(focus + sideways, 0, drawn.values.length - 1), event.shiftKey);
      picture.handles[focus].focus({ preventScroll: true });
      finishSoon();
    } else if (steps || ["Enter", " "].includes(event.key)) {
      if (!chosen.has(focus)) choose(focus, false);
      if (steps) moveTo(amount + steps * drawn.step);
      (steps ? finishSoon : finish)();
    } else if (event.key === "Escape") cancel();
    else return;
    event.preventDefault();
  };
  plot.addEventListener("focusin", (event) => (focus = Math.max(0, picture.handles.indexOf(event.target))));

  function csvRows() {
    const point = (Series, at, value) => ({ Series, [drawn.x.title]: drawn.x.names[at] ?? at, [drawn.title]: value });
    if (!drawn.map) {
      const lines = [{ name: drawn.name, at: drawn.x.at, values: drawn.values }, ...drawn.lines];
      return lines.flatMap(({ name, at, values }) => values.map((value, n) => point(name, at[n], value)));
    }
    const { title, rows, columns } = drawn.map;
    const rowOf = (n) => rows[Math.floor(n / columns.length)];
    return drawn.values.map((value, n) => ({ [title]: rowOf(n), ...point(drawn.name, drawn.x.at[n % columns.length], value) }));
  }

  function draw() {
    const focused = plot.contains(root.getRootNode().activeElement);
    picture = (drawn.map ? heatMap : linePicture)(plot, drawn);
    picture.handles.forEach((handle, n) => {
      const name = `Rule ${drawn.first + n + 1}, ${drawn.conditions[n]}`;
      set(handle, { "aria-label": name, title: `${name}: ${drawn.says[n]}${drawn.held[n] && `, ${drawn.held[n]}`}` });
    });
    showTable = beliefTable(side, drawn, (n, extend) => (choose(n, extend), finish()));
    const buttons = drawn.kinds.map((kind) => {
      const [textContent, tip] = STATEMENTS[kind];
      return html("button", { textContent, title: `${tip}. This saves a statement, and any pending edit.`, onclick: () => finish(kind) });
    });
    offers = html("span", {}, "State that it: ", ...buttons.flatMap((button) => [button, " "]));
    bar.replaceChildren(status, offers, downloadButton(plot, [drawn.title, drawn.x.title], csvRows, drawn.statements));
    said.replaceChildren(...statementList(drawn.statements));
    update();
    if (focused) picture.handles[focus].focus({ preventScroll: true });
  }

  function show(next) {
    const other = next.first !== drawn?.first || next.values.length !== drawn.values.length;
    if (other) {
      clearTimeout(timer);
      side.scrollTop = 0;
      [amount, gesture, timer, focus, anchor] = [0, null, null, 0, 0];
    }
    if (other || next.version !== drawn.version) sent = [];
    if (other || (!timer && !gesture && String(next.selected) !== String(drawn.selected))) {
      chosen = new Set(next.selected.map((rule) => rule - next.first));
      if (chosen.size && !chosen.has(focus)) focus = anchor = Math.min(...chosen);
    }
    drawn = next;
    draw();
  }

  return { show, draw };
}

export default component(curveEditor);
