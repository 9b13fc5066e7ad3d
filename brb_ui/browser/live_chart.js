// Gives a chart that is already on the page its newest points, and leaves the visitor's zoom alone.

const waiting = new Map();

export default function ({ data: { key, lines, scale } }) {
  const update = () => {
    const plot = document.querySelector(`.st-key-${CSS.escape(key)} .js-plotly-plot`);
    if (!plot?._fullLayout) {
      waiting.set(key, setTimeout(update, 100)); // Plotly is still loading
      return;
    }
    const rescaled = plot.layout.yaxis.type === scale ? {} : { "yaxis.type": scale, "yaxis.autorange": true };
    window.Plotly.update(plot, lines, rescaled);
  };
  const stop = () => clearTimeout(waiting.get(key));
  stop();
  update();
  return stop;
}
