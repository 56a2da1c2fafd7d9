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

// Plotly reads some HTML in a label, and an event's words may be a user's.
function asText(words) {
  return words.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
}

function modeBands() {
  const modes = data.modes ?? [];
  const names = [...new Set(modes.map(([, name]) => name))];
  const span = modes.length ? modes.at(-1)[0] - modes[0][0] : 0;
  return modes.slice(0, -1).map(([start, name], i) => ({
    ...{ type: "rect", layer: "below", x0: start, x1: modes[i + 1][0], yref: "paper", y0: 0, y1: 1, line: { width: 0 } },
    fillcolor: `${COLOURS[names.indexOf(name) % COLOURS.length]}14`,
    label: { text: modes[i + 1][0] - start > 0.04 * span ? name : "", textposition: "bottom left", font: { size: 10, color: "#57606a" } },
  }));
}

function eventMarks() {
  const marks = data.marks ?? [];
  const color = marks.map(([, level]) => (level <= 3 ? "#d32f2f" : level === 4 ? "#e0a000" : "#57606a"));
  return {
    ...{ name: "events", mode: "markers", yaxis: "y2", hoverinfo: "text", marker: { symbol: "triangle-down", size: 9, color } },
    ...{ x: marks.map(([t]) => t), y: marks.map(() => 0), text: marks.map(([, , words]) => asText(words)) },
  };
}

const againstTime = [];
let following = false;

function drawOnTimeAxis(id, traces, yaxis = {}) {
  const div = document.getElementById(id);
  const axes = {
    xaxis: { title: { text: "t, s", standoff: 4 } },
    yaxis: { domain: [0, 0.94], ...yaxis },
    yaxis2: { domain: [0.95, 1], visible: false, fixedrange: true },
  };
  Plotly.newPlot(div, [...traces, eventMarks()], layout({ ...axes, shapes: modeBands() }), OPTIONS);
  againstTime.push(div);
  div.on("plotly_relayout", async (change) => {
    if (following || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    following = true;
    const axis = div.layout.xaxis;
    const range = axis.autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...axis.range] };
    await Promise.all(againstTime.filter((other) => other !== div).map((other) => Plotly.relayout(other, range)));
    following = false;
  });
}

function drawLines(id, lines) {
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
  drawOnTimeAxis(id, traces);
}

function drawSpectrogram({ t, hertz, levels }) {
  const [x, y, all] = [t, hertz, levels].map(floats);
  const z = Array.from(y, (_, row) => Array.from(all.subarray(row * x.length, (row + 1) * x.length)));
  const colorbar = { title: { text: "rad/s" }, thickness: 10, tickvals: [-3, -2, -1, 0], ticktext: ["0.001", "0.01", "0.1", "1"] };
  const picture = { type: "heatmap", x, y, z, zmin: -3, zmax: 0, colorscale: "Viridis", colorbar, hoverinfo: "x+y" };
  drawOnTimeAxis("spectrogram", [picture], { title: { text: "Hz", standoff: 4 } });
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

function drawCurves(id, curves, across, yaxis) {
  const traces = curves.map((curve, i) => ({
    x: floats(curve.x),
    y: floats(curve.y),
    name: curve.name,
    mode: "lines",
    line: { color: COLOURS[i % COLOURS.length], width: 1.4 },
  }));
  Plotly.newPlot(id, traces, layout({ xaxis: { title: { text: across, standoff: 4 } }, yaxis }), OPTIONS);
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

function drawIntervals(id, { names, axis, mean, low, high }) {
  const [y, lows, highs] = [mean, low, high].map(floats);
  const traces = names.map((name, i) => ({
    ...{ x: [name], y: [y[i]], name, mode: "markers", marker: { size: 9, color: COLOURS[i % COLOURS.length] } },
    error_y: { array: [highs[i] - y[i]], arrayminus: [y[i] - lows[i]] },
  }));
  const axes = { xaxis: { type: "category", automargin: true }, yaxis: { title: { text: axis }, automargin: true } };
  Plotly.newPlot(id, traces, layout({ showlegend: false, ...axes }), OPTIONS);
}

for (const [id, lines] of Object.entries(data.plots ?? {})) if (lines.length) drawLines(id, lines);
if (data.step?.length) drawCurves("step", data.step, "ms after the step", {});
if (data.spectrum?.length) drawCurves("spectrum", data.spectrum, "Hz", { type: "log", dtick: 1 });
if (data.spectrogram) drawSpectrogram(data.spectrogram);
if (data.flip?.length) drawFlips(data.flip);
for (const [id, points] of Object.entries(data.scatters ?? {})) drawScatter(id, points);
for (const [id, means] of Object.entries(data.intervals ?? {})) drawIntervals(id, means);
for (const [id, { curves, axis }] of Object.entries(data.distributions ?? {})) {
  drawCurves(id, curves, axis, { title: { text: "% of runs at or below" } });
}

// What was drawn while it was folded away has no width yet.
for (const fold of document.querySelectorAll("details")) {
  fold.addEventListener("toggle", () => fold.open && window.dispatchEvent(new Event("resize")));
}
for (const link of document.querySelectorAll("a[href^='#']")) {
  link.addEventListener("click", () => (document.querySelector(link.hash).closest("details").open = true));
}
