// Copies what the browser has laid out into an SVG of plain rectangles, lines and text, which any editor opens.

function added(parent, tag, attributes) {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) {
    node.setAttribute(name, typeof value === "number" ? Number(value.toFixed(2)) : value);
  }
  return node;
}

/** A computed colour as SVG 1.1 writes it, or null if it is clear. A mixed one comes as "color(srgb …)". */
function paint(kind, colour, opacity) {
  const [red, green, blue, alpha = 1] = colour.match(/[\d.]+(?:e-\d+)?/g).map(Number);
  const parts = [red, green, blue].map((part) => Math.round(colour.startsWith("color") ? 255 * part : part));
  return alpha * opacity ? { [kind]: `rgb(${parts})`, [`${kind}-opacity`]: alpha * opacity } : null;
}

/** A text's lines as the browser broke them, each with its box. */
function linesOf(text) {
  const [range, lines] = [new Range(), []];
  for (const { 0: letter, index } of text.data.matchAll(/./gsu)) {
    range.setStart(text, index);
    range.setEnd(text, index + letter.length);
    const [box, line] = [range.getBoundingClientRect(), lines.at(-1)];
    if (line && (letter === " " || Math.abs(box.top - line.box.top) < 2)) line.words += letter;
    else if (letter !== " ") lines.push({ box, words: letter });
  }
  return lines;
}

function tracedSvg(root, margin = 12) {
  const whole = root.getBoundingClientRect();
  const [width, height] = [whole.width, whole.height].map((size) => Math.ceil(size + 2 * margin));
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  for (const [name, value] of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}` })) svg.setAttribute(name, value);
  const placed = (box) => ({ x: box.left - whole.left + margin, y: box.top - whole.top + margin, width: box.width, height: box.height });
  const ruler = document.createElement("canvas").getContext("2d");

  function write(text, style, opacity) {
    const font = { "font-family": style.fontFamily, "font-size": style.fontSize, "font-weight": style.fontWeight, "font-style": style.fontStyle };
    ruler.font = `${style.fontStyle} ${style.fontWeight} ${style.fontSize} ${style.fontFamily}`;
    for (const { box, words } of linesOf(text)) {
      const { x, y } = placed(box);
      const baseline = y + ruler.measureText(words).fontBoundingBoxAscent;
      added(svg, "text", { x, y: baseline, ...font, ...paint("fill", style.color, opacity) }).textContent = words.trimEnd();
    }
  }

  function copy(node, inherited) {
    const style = getComputedStyle(node);
    const opacity = inherited * style.opacity;
    if (style.display === "none" || style.visibility === "hidden" || !opacity) return;
    const box = placed(node.getBoundingClientRect());
    const [left, top, right, bottom] = [box.x, box.y, box.x + box.width, box.y + box.height];
    const fill = paint("fill", style.backgroundColor, opacity);
    const rx = parseFloat(style.borderTopLeftRadius) * (style.borderTopLeftRadius.endsWith("%") ? box.width / 100 : 1);
    if (fill && box.width && box.height) added(svg, "rect", { ...box, rx, ...fill });
    const sides = { Top: [left, top, right, top], Right: [right, top, right, bottom], Bottom: [left, bottom, right, bottom], Left: [left, top, left, bottom] };
    for (const [side, [x1, y1, x2, y2]] of Object.entries(sides)) {
      const stroke = parseFloat(style[`border${side}Width`]) && paint("stroke", style[`border${side}Color`], opacity);
      const dashes = style[`border${side}Style`] === "dashed" ? { "stroke-dasharray": "3 2" } : {};
      if (stroke) added(svg, "line", { x1, y1, x2, y2, ...stroke, ...dashes });
    }
    for (const child of node.childNodes) {
      if (child instanceof Text) write(child, style, opacity);
      else copy(child, opacity);
    }
  }

  copy(root, 1);
  return svg;
}
