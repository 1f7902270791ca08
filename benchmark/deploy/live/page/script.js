const TOP_DOWN = ["W", "REM", "N1", "N2", "N3"];
const REFRESH_MILLISECONDS = 250;
const EPOCH_SECONDS = 30;

const element = (id) => document.getElementById(id);
const make = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
const asked = new URLSearchParams(location.search);
let chosen = asked.get("night");

function address(path, query = {}) {
  const token = asked.has("token") ? { token: asked.get("token") } : {};
  return `${path}?${new URLSearchParams({ ...query, ...token })}`;
}

async function get(path) {
  const response = await fetch(address(path), { signal: AbortSignal.timeout(5000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// A path through [x, y] points, lifted wherever a point is null.
function line(points) {
  return points.map((point, i) => (point ? `${points[i - 1] ? "L" : "M"}${point}` : "")).join("");
}

function drawTrace(trace) {
  const known = trace.filter((value) => value !== null);
  const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
  const peak = Math.max(100, ...known.map((value) => Math.abs(value - mean)));
  const scale = Math.ceil(peak / 100) * 100;
  const point = (value, i) => (value === null ? null : [i / trace.length, (mean - value) / scale]);
  element("trace").setAttribute("d", line(trace.map(point)));
  element("scale").textContent = `(±${scale} µV)`;
}

// The device's own time of day, whatever the time zone of this browser.
function clock(night, seconds) {
  const start = Date.parse(`${night.start.slice(0, 19)}Z`);
  return new Date(start + 1000 * seconds).toISOString().slice(11, 16);
}

function drawHypnogram(night) {
  const span = Math.max(night.stages.length, 60);
  const steps = (shown) =>
    night.stages.flatMap((stage, i) =>
      [i, i + 1].map((x) => (shown.includes(stage) ? [x / span, TOP_DOWN.indexOf(stage)] : null)),
    );
  element("hypnogram").setAttribute("d", line(steps(TOP_DOWN)));
  element("rem").setAttribute("d", line(steps(["REM"])));
  const ticks = [0, 0.5, 1].map((share) => clock(night, share * span * EPOCH_SECONDS));
  element("clock").replaceChildren(...ticks.map((tick) => make("span", tick)));
}

function drawProbabilities(probabilities) {
  const rows = TOP_DOWN.map((stage) => {
    const [row, value] = [make("label", stage), probabilities?.[stage] ?? 0];
    const share = probabilities ? `${Math.round(100 * value)} %` : "–";
    row.append(Object.assign(make("progress"), { value }), make("span", share));
    return row;
  });
  element("probabilities").replaceChildren(...rows);
}

function draw(night, model) {
  const facts = [
    night.connected ? "Streaming" : "No device",
    model,
    `${night.stages.length} epochs`,
    night.alarm_seconds === null ? "no alarm" : `alarm by ${clock(night, night.alarm_seconds)}`,
  ];
  element("status").textContent = facts.join(" · ");
  element("warnings").textContent = night.warnings.join(" ");
  element("stage").textContent = night.newest?.stage ?? "–";
  for (const [command, on] of Object.entries(night.feedback)) {
    element(command).textContent = element(command).className = on ? "on" : "off";
  }
  drawTrace(night.trace);
  drawHypnogram(night);
  drawProbabilities(night.newest?.probabilities);
  element("live").href = address(`nights/${night.night}/stages.csv`);
  element("offline").href = address(`nights/${night.night}/stages.csv`, { offline: true });
}

async function refresh() {
  const { model, nights } = await get("nights");
  const menu = element("night");
  const name = chosen ?? nights.at(-1);
  if ([...menu.options].map((option) => option.value).join() !== nights.join()) {
    menu.replaceChildren(...nights.map((night) => new Option(night)));
    menu.value = name;
  }
  menu.hidden = !nights.length;
  const known = nights.includes(name);
  if (known) draw(await get(`nights/${name}`), model);
  else element("status").textContent = "Waiting for a device. `bench replay` acts as one.";
  document.querySelector("main").hidden = !known;
}

element("depths").append(...TOP_DOWN.map((stage) => make("span", stage)));
element("night").onchange = (event) => (chosen = event.target.value);
for (;;) {
  await refresh().catch(() => (element("status").textContent = "No answer from the server."));
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
}
