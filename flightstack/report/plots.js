// Draws the plots. The numbers come as 32-bit floats in base64.
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#1f6fd0", "#e07b00", "#1a9850", "#c2185b", "#6a3fb5", "#00838f", "#795548", "#555555"];
const OPTIONS = { responsive: true, displaylogo: false, displayModeBar: false };

function floats(text) {
  return new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function layout(more) {
  const legend = { orientation: "h", y: -0.22, yanchor: "top", font: { size: 11 } };
  return { margin: { l: 50, r: 8, t: 8, b: 40 }, legend, showlegend: true, ...more };
}

function drawAgainstTime(plots) {
  const drawn = [];
  let following = false;
  for (const [id, lines] of Object.entries(plots)) {
    if (!lines.length) continue;
    const names = [...new Set(lines.map((line) => line.line))];
    const hasTruth = (line) => lines.some((other) => other.log === line.log && other.role === "truth");
    const traces = lines.map((line) => ({
      x: floats(line.t),
      y: floats(line.y),
      mode: "lines",
      name: `${line.label}${line.line} ${id === "collective" && line.role === "setpoint" ? "command" : line.role}`,
      visible: line.role === "estimate" && hasTruth(line) ? "legendonly" : true,
      line: {
        color: COLOURS[(names.indexOf(line.line) + 4 * line.log) % COLOURS.length],
        dash: line.role === "setpoint" && (hasTruth(line) || id !== "collective") ? "dot" : "solid",
        width: 1.4,
      },
    }));
    const div = document.getElementById(id);
    Plotly.newPlot(div, traces, layout({ xaxis: { title: { text: "t, s", standoff: 4 } } }), OPTIONS);
    drawn.push(div);
    div.on("plotly_relayout", async (change) => {
      if (following || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      following = true;
      const axis = div.layout.xaxis;
      const range = axis.autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...axis.range] };
      await Promise.all(drawn.filter((other) => other !== div).map((other) => Plotly.relayout(other, range)));
      following = false;
    });
  }
}

function drawFlips(flips) {
  const trace = (shape, line) => ({ x: floats(shape.x), y: floats(shape.y), name: shape.name, mode: "lines", line });
  const traces = flips.flatMap((flip, log) => [
    ...flip.shots.map((shot, i) => trace(shot, { color: COLOURS[i], width: 3, dash: log ? "dot" : "solid" })),
    trace(flip.path, { color: "#000", width: 1 }),
  ]);
  const axes = { xaxis: { title: { text: "sideways" } }, yaxis: { title: { text: "up" }, scaleanchor: "x" } };
  Plotly.newPlot("flip", traces, layout(axes), OPTIONS);
}

function drawSpectra(spectra) {
  const traces = spectra.map((spectrum, i) => ({
    x: floats(spectrum.x),
    y: floats(spectrum.y),
    name: spectrum.name,
    mode: "lines",
    line: { color: COLOURS[i], width: 1.4 },
  }));
  const axes = { xaxis: { title: { text: "Hz", standoff: 4 } }, yaxis: { type: "log", dtick: 1 } };
  Plotly.newPlot("spectrum", traces, layout(axes), OPTIONS);
}

function drawScatter(id, points) {
  const marker = {
    size: 5,
    color: points.failed.map((failed) => (failed ? "#d32f2f" : COLOURS[0])),
    symbol: points.failed.map((failed) => (failed ? "x" : "circle")),
  };
  const trace = { x: floats(points.x), y: floats(points.y), mode: "markers", marker };
  Plotly.newPlot(id, [trace], layout({ showlegend: false, yaxis: { title: { text: points.axis } } }), OPTIONS);
}

drawAgainstTime(data.plots ?? {});
if (data.spectra?.length) drawSpectra(data.spectra);
if (data.flips?.length) drawFlips(data.flips);
for (const [id, points] of Object.entries(data.scatters ?? {})) drawScatter(id, points);
