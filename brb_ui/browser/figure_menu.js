// Turns the download button of every chart's toolbar into a menu. It follows figure_data.js and
// figure_print.js. All is made in the browser, and only when asked for, so pages are no slower for it.

const FORMATS = [
  ["SVG, to scale or edit", "svg", figureSvg],
  ["PNG, for print", "png", figurePng],
  ["CSV of the points drawn", "csv", figureCsv],
];

/** Such as "evaluate-predicted-kw-actual-kw": the page, then the axes. */
function fileStem(plot) {
  const titles = plot.titles ?? ["yaxis", "xaxis"].map((name) => shownText(plot.layout[name]?.title?.text));
  const words = [document.title.split(" · ")[0], ...titles].join(" ").toLowerCase().match(/[\p{L}\p{N}]+/gu);
  return words.join("-").slice(0, 80);
}

const CAMERA = '.modebar-btn[data-title^="Download plot"]';

function save(content, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function menuItem(menu, plot, [label, ending, make]) {
  const item = Object.assign(document.createElement("button"), { textContent: label });
  item.setAttribute("role", "menuitem");
  item.onclick = async () => {
    try {
      save(await make(plot), `${fileStem(plot)}.${ending}`);
      if (menu.isConnected) menu.hidePopover();
    } catch (error) {
      item.textContent = `The ${ending.toUpperCase()} file could not be made: ${error.message}`;
    }
  };
  return item;
}

function openMenu(button) {
  const plot = button.figure ?? button.closest(".js-plotly-plot");
  const menu = Object.assign(document.createElement("div"), { className: "figure-menu", popover: "auto" });
  const items = FORMATS.map((format) => menuItem(menu, plot, format));
  const { color, backgroundColor } = getComputedStyle(document.querySelector('[data-testid="stApp"]'));
  menu.setAttribute("role", "menu");
  menu.setAttribute("aria-label", "Download this chart");
  menu.append(...items);
  menu.ontoggle = (event) => event.newState === "closed" && menu.remove();
  menu.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    items.at((items.indexOf(document.activeElement) + step) % items.length).focus();
  };
  document.body.append(menu);
  menu.showPopover();
  const place = button.getBoundingClientRect();
  const left = Math.max(4, Math.min(place.left, innerWidth - menu.offsetWidth - 4));
  const top = Math.min(place.bottom + 4, innerHeight - menu.offsetHeight - 4);
  Object.assign(menu.style, { color, backgroundColor, left: `${left}px`, top: `${top}px` });
  items[0].focus();
}

/** From Streamlit 1.69, the setting that hides a table's own CSV button takes a chart's camera too. */
function addCamera(toolbar) {
  const first = toolbar.querySelector(".modebar-group:has(.modebar-btn)");
  if (!first || toolbar.querySelector(CAMERA)) return;
  const group = first.cloneNode();
  const button = first.querySelector(".modebar-btn").cloneNode(true);
  const { width, height, path, transform } = Plotly.Icons.camera;
  for (const name of Object.keys(button.dataset)) delete button.dataset[name];
  button.className = "modebar-btn";
  button.dataset.title = button.ariaLabel = "Download plot";
  button.querySelector("svg").setAttribute("viewBox", `0 0 ${width} ${height}`);
  button.querySelector("path").setAttribute("d", path);
  button.querySelector("path").setAttribute("transform", transform);
  button.querySelector("path").style.fill = toolbar.querySelector(".modebar-btn:not(.active) path")?.style.fill ?? "";
  group.append(button);
  toolbar.prepend(group);
}

export default function () {
  const toolbars = document.getElementsByClassName("modebar");
  const addCameras = () => Array.from(toolbars).forEach(addCamera);
  const watcher = new MutationObserver(addCameras);
  const intercept = (event) => {
    const [target] = event.composedPath(); // the button of a picture of our own brings its `figure`
    const button = target.figure ? target : target.closest?.(CAMERA);
    if (!button) return;
    event.stopPropagation();
    openMenu(button);
  };
  document.addEventListener("click", intercept, true);
  watcher.observe(document.body, { childList: true, subtree: true });
  addCameras();
  return () => {
    document.removeEventListener("click", intercept, true);
    watcher.disconnect();
  };
}
