// The path and the vehicle in 3-D, on a plain canvas, so that it needs no WebGL.
// A pose is t, north, east, down and a quaternion.
function startPlayback(scenes) {
  const [canvas, clock, play, speed, time] = ["scene", "clock", "play", "speed", "time"].map((id) =>
    document.getElementById(id),
  );
  const pen = canvas.getContext("2d");
  const flights = scenes.map((scene) => {
    const flat = floats(scene.poses);
    return { ...scene, poses: Array.from({ length: flat.length / 8 }, (_, i) => flat.subarray(8 * i, 8 * i + 8)) };
  });
  const all = flights.flatMap((flight) => flight.poses);
  const low = [0, 1, 2, 3].map((k) => all.reduce((least, pose) => Math.min(least, pose[k]), k === 3 ? 0 : Infinity));
  const high = [0, 1, 2, 3].map((k) => all.reduce((most, pose) => Math.max(most, pose[k]), k === 3 ? 0 : -Infinity));
  const middle = [1, 2, 3].map((k) => (low[k] + high[k]) / 2);
  const size = Math.max(2, ...[1, 2, 3].map((k) => high[k] - low[k]));
  const view = { bearing: -0.6, elevation: 0.35, zoom: 1 };
  let playing = false;
  Object.assign(clock, { min: low[0], max: high[0], value: low[0] });

  function project(point) {
    const [north, east, down] = middle.map((centre, k) => point[k] - centre);
    const right = east * Math.cos(view.bearing) - north * Math.sin(view.bearing);
    const away = north * Math.cos(view.bearing) + east * Math.sin(view.bearing);
    const up = away * Math.sin(view.elevation) - down * Math.cos(view.elevation);
    const scale = (0.62 * view.zoom * Math.min(canvas.width, canvas.height)) / size;
    return [canvas.width / 2 + scale * right, canvas.height / 2 - scale * up];
  }

  function stroke(points, colour, width) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width * devicePixelRatio });
    pen.beginPath();
    for (const point of points) pen.lineTo(...project(point));
    pen.stroke();
  }

  function toWorld([, north, east, down, w, x, y, z], [a, b, c]) {
    const t = [2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)];
    return [
      north + a + w * t[0] + y * t[2] - z * t[1],
      east + b + w * t[1] + z * t[0] - x * t[2],
      down + c + w * t[2] + x * t[1] - y * t[0],
    ];
  }

  function drawGround() {
    const step = 10 ** Math.floor(Math.log10(size / 1.5));
    const count = Math.ceil((0.6 * size) / step);
    const [north, east] = middle.map((centre) => Math.round(centre / step) * step);
    for (let i = -count; i <= count; i++) {
      stroke([-count, count].map((j) => [north + i * step, east + j * step, 0]), "#ccd1d8", 1);
      stroke([-count, count].map((j) => [north + j * step, east + i * step, 0]), "#ccd1d8", 1);
    }
    Object.assign(pen, { fillStyle: "#57606a", font: `${13 * devicePixelRatio}px sans-serif` });
    pen.fillText("N", ...project([north + count * step, east, 0]));
    pen.fillText("E", ...project([north, east + count * step, 0]));
    pen.fillText(`The grid is ${step} m. The front rotors are red.`, 10, 20 * devicePixelRatio);
  }

  function drawFlight(flight, colour) {
    stroke(flight.poses.map((pose) => pose.subarray(1, 4)), colour, 1.2);
    const pose = flight.poses.find((candidate) => candidate[0] >= clock.valueAsNumber) ?? flight.poses.at(-1);
    stroke([pose.subarray(1, 4), [pose[1], pose[2], 0]], "#aab", 1);
    for (const [x, y] of flight.hubs) {
      const mast = -0.3 * flight.radius;
      stroke([[0, 0, 0], [x, y, 0], [x, y, mast]].map((point) => toWorld(pose, point)), "#222", 2.5);
      const rim = Array.from({ length: 25 }, (_, i) => (i * Math.PI) / 12).map((angle) =>
        toWorld(pose, [x + flight.radius * Math.cos(angle), y + flight.radius * Math.sin(angle), mast]),
      );
      stroke(rim, x > 0 ? "#d32f2f" : "#222", 1.5);
    }
  }

  function draw() {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    drawGround();
    flights.forEach((flight, i) => drawFlight(flight, COLOURS[i]));
    time.textContent = `${clock.valueAsNumber.toFixed(2)} s`;
    play.textContent = playing ? "Pause" : "Play";
  }

  function advance(before) {
    requestAnimationFrame((now) => {
      if (!playing) return;
      clock.valueAsNumber += (speed.value * (now - (before ?? now))) / 1000;
      playing = clock.valueAsNumber < high[0] - 1e-3;
      draw();
      advance(now);
    });
  }

  play.onclick = () => {
    playing = !playing;
    if (clock.valueAsNumber >= high[0] - 1e-3) clock.value = low[0];
    draw();
    advance();
  };
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    view.bearing -= event.movementX / 150;
    view.elevation = Math.max(0, Math.min(Math.PI / 2, view.elevation + event.movementY / 150));
    draw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    view.zoom *= event.deltaY < 0 ? 1.15 : 1 / 1.15;
    draw();
  };
  clock.oninput = window.onresize = draw;
  draw();
}

if (data.scenes?.length) startPlayback(data.scenes);
