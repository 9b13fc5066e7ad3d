// Draws what views/trace/picture.py prepares. It follows traced_svg.js.
// Nothing is calculated here, and all text is set as text.

const SECONDS_A_SCENE = 1.8;
const OPERATORS = ["+", "−", "×", "="];

function element(tag, classes = "", ...children) {
  const node = document.createElement(tag);
  node.className = classes;
  node.append(...children);
  return node;
}

const span = (classes, ...children) => element("span", classes, ...children);
const div = (classes, ...children) => element("div", classes, ...children);
const percent = (share) => `${100 * share}%`;

function styled(node, styles) {
  Object.assign(node.style, styles);
  return node;
}

function button(text, action) {
  return Object.assign(element("button", "", text), { onclick: action });
}

// Equations are built from spans, not MathML, so that a long sum wraps on a narrow screen.
function typeset(part) {
  if (typeof part === "string") return OPERATORS.includes(part) ? span("sign", ` ${part} `) : span("atom", part);
  const [kind, ...parts] = part;
  if (kind === "word") return element("i", "", parts[0]);
  const typed = parts.map(typeset); // once: long sums nest deeply, and twice would double the work at each level
  const [first, second] = typed;
  if (kind === "over") return span("over", span("top", first), span("unseen", " over "), span("bottom", second));
  if (kind === "power") return span("power", first, span("unseen", " to the power "), element("sup", "", second));
  return span("row", ...typed);
}

function workingOf(scene, grade) {
  return scene.working.map((part) => {
    const lines = part.equations.filter((line) => line.grade === null || grade === null || line.grade === grade);
    const formula = part.formula ? [div("formula maths", typeset(part.formula))] : [];
    return div("part", div("heading", part.heading), ...formula, ...lines.map((line) => {
      const sum = line.working ? [span("sum", typeset(line.working)), typeset("=")] : [];
      const result = span("atom", element("b", "result", line.result), line.unit && ` ${line.unit}`);
      return div("equation", span("label", line.label), span("maths", ...sum, result));
    }));
  });
}

function smallBars(beliefs, grades) {
  const top = Math.max(...beliefs) || 1;
  const bars = div("small", ...beliefs.map((belief, n) =>
    styled(span(""), { height: percent(belief / top), background: grades[n]?.colour })));
  bars.title = beliefs.map((belief, n) => `${grades[n]?.name ?? "Ignorance"}: ${belief.toFixed(4)}`).join("\n");
  return bars;
}

function inputOf({ name, value, ticks, at }) {
  const marks = ticks.map((tick) => styled(span("tick"), { left: percent(tick) }));
  const reading = div("reading", span("name", name), element("b", "", value));
  reading.title = `${name}: ${value}`;
  return div("input", reading, div("ruler", ...marks, styled(span("dot"), { left: percent(at) })));
}

function ruleOf({ number, label, at, match }) {
  const fill = styled(span("fill"), { width: percent(match) });
  const rule = div("rule", fill, element("b", "", `#${number}`), span("name", at), span("", match.toFixed(2)));
  rule.title = `Rule ${number}: ${label}`;
  return rule;
}

// One row for each piece of evidence: its inputs, its rules, its beliefs, and the fusion so far.
function rowsOf(pieces, grades, choose) {
  return pieces.map((piece, k) => {
    const repeated = k > 0 && JSON.stringify(piece.inputs) === JSON.stringify(pieces[k - 1].inputs);
    const row = div("piece",
      div("cell", ...(repeated ? [span("faint", "The same inputs")] : piece.inputs.map(inputOf))),
      div("cell arrow rules", span("onward", "›"), ...piece.rules.map(ruleOf)),
      div("cell arrow evidence", span("onward", "›"), smallBars(piece.beliefs, grades), span("note", piece.trust)),
      div("cell arrow fused", span("onward", "›"), smallBars(piece.fused, grades), span("note", piece.value),
        k + 1 < pieces.length ? span("downward", "↓") : ""));
    row.onclick = () => choose(k);
    return row;
  });
}

// The fused beliefs. Its bars stay in place from scene to scene, so that they can be seen to move.
function beliefChart({ grades, scenes, stages, target }, pick) {
  const count = grades.length;
  const ignorant = scenes.some((scene) => scene.value !== null && scene.beliefs[count] >= 5e-5);
  const shown = [...scenes.filter((scene) => scene.value !== null), ...stages.flat()];
  const top = Math.max(...shown.flatMap((own) => own.beliefs));
  const columns = [...grades, ...(ignorant ? [{ name: "Ignorance", value: "?" }] : [])].map((grade, n) => {
    const parts = { figure: span("figure"), before: span("before"), own: span("own") };
    const bar = styled(span("bar"), { background: grade.colour });
    const named = count <= 7 && !grade.name.startsWith(grade.value) ? [span("grade", grade.name)] : [];
    const node = div("column", parts.figure, span("plot", bar, parts.before, parts.own), span("value", grade.value), ...named);
    node.onclick = () => n < count && pick(n);
    return { ...parts, bar, node, name: grade.name };
  });
  const pointer = span("pointer", "▲");
  const estimate = element("b", "estimate");
  const key = span("key", span("before"), "before ", span("own"), "this piece");
  const node = div("beliefs",
    div("top-line", span("faint", "Fused belief"), key, estimate),
    div(`columns ${columns.length > 8 ? "crowded" : ""}`, ...columns.map((column) => column.node), pointer),
    div("axis faint", target));

  function show(scene, grade) {
    const pieces = stages[scene.stage];
    const [own, before] = [pieces[scene.piece]?.beliefs, pieces[scene.piece - 1]?.fused];
    columns.forEach((column, n) => {
      const belief = scene.value === null ? 0 : scene.beliefs[n];
      column.bar.style.height = percent(belief / top);
      column.figure.textContent = belief < 0.005 ? "" : belief.toFixed(2).replace(columns.length > 8 ? /^0/ : "", "");
      styled(column.before, { height: percent((before?.[n] ?? 0) / top), opacity: before ? 1 : 0 });
      styled(column.own, { bottom: percent((own?.[n] ?? 0) / top), opacity: own ? 1 : 0 });
      column.node.classList.toggle("picked", n === grade);
      column.node.title = `${column.name}: ${belief.toFixed(4)}`;
    });
    key.style.visibility = own ? "visible" : "hidden";
    estimate.textContent = scene.value ?? "?";
    const place = scene.place ?? (count - 1) / 2;
    styled(pointer, { left: percent((place + 0.5) / columns.length), opacity: scene.value === null ? 0 : 1 });
  }
  return { node, show };
}

// Every mark of the walk, whichever scene is on show.
function csvRows({ stages, scenes, grades }) {
  const names = [...grades.map((grade) => grade.name), "Ignorance"];
  const beliefs = (Series, values) => values.map((Value, n) => ({ Series, Of: names[n], Value }));
  const pieces = stages.flatMap((own, stage) => own.flatMap((piece) => [
    ...piece.inputs.map(({ name, value }) => ({ Series: "Input", Of: name, Value: value })),
    ...piece.rules.map(({ number, label, match }) => ({ Series: "Match", Of: `Rule ${number}: ${label}`, Value: match })),
    ...beliefs("Evidence", piece.beliefs),
    ...beliefs("Fused so far", piece.fused),
    { Series: "Estimate so far", Value: piece.value },
  ].map((row) => ({ Stage: stage + 1, Piece: piece.name, ...row }))));
  return [...pieces, ...beliefs("Result", scenes.at(-1).beliefs), { Series: "Prediction", Value: scenes.at(-1).value }];
}

/** One scene for paper. It is laid out afresh, out of sight, so that neither the theme nor the screen shows in it. */
function sceneSvg(host, walk, key, grade) {
  const view = build(walk, () => {});
  const paper = host.appendChild(div("paper", view.node));
  try {
    view.open(key);
    view.pick(grade);
    return tracedSvg(view.node);
  } finally {
    paper.remove();
  }
}

function build(walk, tell) {
  const { scenes, stages, grades } = walk;
  const final = scenes.at(-1).beliefs.slice(0, grades.length);
  let [at, stage, timer, rows] = [0, null, null, []];
  let grade = grades.length <= 3 ? null : final.indexOf(Math.max(...final));

  const back = button("‹ Back", () => move(at - 1));
  const next = button("Next ›", () => move(at + 1));
  const play = button("Play", () => (timer ? move(at) : start()));
  const slider = Object.assign(element("input"), { type: "range", max: scenes.length - 1, ariaLabel: "Step" });
  const choice = Object.assign(element("select"), { ariaLabel: "Grade to work out" });
  choice.append(...grades.map((own, n) => new Option(own.name, n)), new Option("Every grade", ""));
  const chooser = element("label", "chooser faint", "Work it out for ", choice);
  const [title, sentence, ledger, parts] = [element("b", "title"), span(""), div("ledger"), div("parts")];
  const heads = ["Input", "Rules and match", "Evidence", "Fused so far"].map((text) => span("", text));
  const chart = beliefChart(walk, pick);
  const said = Object.assign(div("said", title, " ", sentence), { ariaLive: "polite" });
  const figure = { // figure_menu.js turns its button into the charts' download menu
    get titles() { return [scenes[at].key]; },
    svg: () => sceneSvg(node.getRootNode(), walk, scenes[at].key, grade),
    rows: () => csvRows(walk),
  };
  const download = Object.assign(element("button", "", "Download"), { figure });
  const legend = div("legend", span("faint", walk.legend, span("hint", " Choose a row to see it fused.")), download);
  const node = div("picture",
    div("controls", back, play, next, slider), said,
    div("left", div("heads faint", ...heads), ledger, legend), chart.node, div("working", chooser, parts));

  play.className = "play";
  node.classList.toggle("short", stages.every((pieces) => pieces.length <= 4));
  slider.oninput = () => (stop(), show(Number(slider.value)));
  slider.onchange = () => move(Number(slider.value));
  choice.onchange = () => pick(choice.value === "" ? null : Number(choice.value));

  function pick(n) {
    grade = n;
    show(at);
  }

  function show(index) {
    at = Math.max(0, Math.min(scenes.length - 1, index));
    const scene = scenes[at];
    if (stage !== scene.stage) {
      stage = scene.stage;
      rows = rowsOf(stages[stage], grades, (k) => move(scenes.findIndex((s) => s.stage === stage && s.piece === k)));
      ledger.replaceChildren(...rows);
    }
    Object.assign(node.dataset, { reached: scene.reached, scene: scene.key });
    rows.forEach((row, k) => {
      row.classList.toggle("current", k === scene.piece);
      row.classList.toggle("done", scene.reached === 4 || k <= (scene.piece ?? -1));
    });
    const row = rows[scene.piece ?? (scene.reached === 4 ? rows.length - 1 : 0)];
    ledger.scrollTop = row.offsetTop - (ledger.clientHeight - row.offsetHeight) / 2;
    title.replaceChildren(span("hint", `${at + 1}/${scenes.length}. `), `${scene.title}.`);
    sentence.textContent = scene.sentence;
    Object.assign(slider, { value: at, ariaValueText: scene.title });
    [back.ariaDisabled, next.ariaDisabled] = [at === 0, at === scenes.length - 1];
    const graded = scene.working.some((part) => part.equations.some((line) => line.grade !== null));
    chooser.style.display = graded ? "" : "none";
    choice.value = grade ?? "";
    chart.show(scene, graded ? grade : null);
    parts.replaceChildren(...workingOf(scene, grade));
  }

  function stop() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }

  function move(index) {
    stop();
    show(index);
    tell(scenes[at].key);
  }

  function start() {
    show(at === scenes.length - 1 ? 0 : at + 1);
    if (at === scenes.length - 1) return move(at);
    play.textContent = "Pause";
    if (chart.node.getBoundingClientRect().bottom > innerHeight) node.scrollIntoView();
    timer = setInterval(() => {
      if (!node.isConnected) stop();
      else (at + 2 < scenes.length ? show : move)(at + 1);
    }, 1000 * SECONDS_A_SCENE);
  }

  function open(...keys) {
    const found = keys.map((key) => scenes.findIndex((scene) => scene.key === key)).find((index) => index >= 0);
    stop();
    show(found ?? scenes.length - 1);
  }
  return { node, open, pick };
}

export default function ({ parentElement: host, data, setTriggerValue }) {
  const state = (host.pictureState ??= { told: [] });
  state.tell = setTriggerValue;
  const fresh = state.id !== data.id || !state.view.node.isConnected;
  if (fresh) {
    const earlier = state.view;
    state.view = build(JSON.parse(data.walk), (key) => {
      state.told.push(key);
      state.tell("scene", key);
    });
    earlier?.node.remove();
    host.append(state.view.node);
    state.view.node.classList.toggle("working-only", data.workingOnly);
  }
  // The server repeats each scene that it is told of, perhaps late. Any other is a link being followed.
  const echo = state.told.indexOf(data.scene);
  if (fresh || (data.scene !== state.scene && echo < 0)) state.view.open(data.scene, data.first);
  if (fresh && data.workingOnly) state.view.pick(null);
  state.told.splice(0, echo + 1);
  Object.assign(state, { id: data.id, scene: data.scene });
}
