// A chart as a picture for paper: dark text on white, whatever the page's theme.
// It is Plotly's, or a `figure` of our own: { titles, svg(), rows() }.

const PRINT_PIXELS = 2400;
const PRINT_DOTS_PER_INCH = 350;
const PRINT_AXIS = {
  automargin: true,
  gridcolor: "#e4e6ea",
  zerolinecolor: "#b4b9c0",
  linecolor: "#555",
  ticklabelstandoff: 4,
  title: { standoff: 10 },
};
const PRINT_TEMPLATE = {
  layout: {
    font: { family: "Arial, Helvetica, sans-serif", size: 14, color: "#111" },
    xaxis: { ...PRINT_AXIS, showgrid: false },
    yaxis: PRINT_AXIS,
  },
};

async function printedSvg(svg, format) {
  svg.setAttribute("color", "#111");
  svg.setAttribute("font-family", PRINT_TEMPLATE.layout.font.family);
  svg.insertAdjacentHTML("afterbegin", '<rect width="100%" height="100%" fill="#fff"/>');
  const text = new XMLSerializer().serializeToString(svg);
  if (format === "svg") return text;
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const size = { width: PRINT_PIXELS, height: Math.round((PRINT_PIXELS * image.height) / image.width) };
  const canvas = Object.assign(document.createElement("canvas"), size);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL().split(",")[1];
}

/** The chart as it stands, zoom and hidden series included, at a size whose text suits a page's width. */
async function printed(plot, format) {
  if (plot.svg) return printedSvg(plot.svg(), format);
  const width = Math.round(Math.min(Math.max(plot._fullLayout.width, 600), 860));
  const height = Math.round(Math.max(plot._fullLayout.height, 0.45 * width));
  const margin = { ...plot.layout.margin };
  for (const side of "lrtb") margin[side] = Math.max(margin[side] ?? 0, side === "r" ? 24 : 14);
  const layout = { ...plot.layout, margin, template: PRINT_TEMPLATE, paper_bgcolor: "#fff", plot_bgcolor: "#fff" };
  const data = plot.data.filter((trace) => !trace.meta?.unseen).map((trace) => ({ ...trace, selectedpoints: undefined }));
  const scale = format === "png" ? PRINT_PIXELS / width : 1;
  return window.Plotly.toImage({ data, layout }, { format, width, height, scale, imageDataOnly: true });
}

async function figureSvg(plot) {
  return new Blob([await printed(plot, "svg")], { type: "image/svg+xml" });
}

function crc32(bytes) {
  let sum = ~0;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return ~sum >>> 0;
}

/** The chunk of a PNG file that states its resolution, which journals check and word processors size it by. */
function resolutionChunk() {
  const chunk = new Uint8Array(21);
  const view = new DataView(chunk.buffer);
  view.setUint32(0, 9);
  chunk.set(new TextEncoder().encode("pHYs"), 4);
  for (const at of [8, 12]) view.setUint32(at, Math.round(PRINT_DOTS_PER_INCH / 0.0254));
  chunk[16] = 1; // per metre
  view.setUint32(17, crc32(chunk.subarray(4, 17)));
  return chunk;
}

async function figurePng(plot) {
  const bytes = Uint8Array.from(atob(await printed(plot, "png")), (letter) => letter.charCodeAt(0));
  const header = 33; // the signature and the IHDR chunk
  return new Blob([bytes.subarray(0, header), resolutionChunk(), bytes.subarray(header)], { type: "image/png" });
}
