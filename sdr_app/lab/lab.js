"use strict";

// Okabe and Ito's palette. Every cell also carries its station's letter, so colour is never the only sign.
const COLOURS = ["#E69F00", "#56B4E9", "#2CB88F", "#CC79A7", "#F0E442", "#5B9BD5", "#F0884B", "#B0A590"];
const CONTROL = -1, SEVERAL = -2, FRAMES = 32, POLL_MS = 120;
const $ = (id) => document.getElementById(id);

let state = null;
let built = false;

const colour = (node) => (node === CONTROL ? "#d8d8d8" : node === SEVERAL ? "#8a8a8a" : COLOURS[node % COLOURS.length]);
const letter = (node) =>
  node === CONTROL ? "·" : node === SEVERAL ? "+" : state.stations.length <= 26 ? String.fromCharCode(65 + node) : String(node);

function element(tag, text = "", parent = null) {
  const made = document.createElement(tag);
  made.textContent = text;
  parent?.append(made);
  return made;
}

async function control(change) {
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await fetch("control", { method: "POST", headers, body: JSON.stringify(change) });
    $("message").textContent = (await answer.json()).error ?? "";
  } catch {
    $("message").textContent = "The lab has stopped.";
  }
}

function build() {
  const controls = state.controls;
  document.body.classList.toggle("steerable", Boolean(controls));
  $("controls").hidden = !controls;
  $("access").hidden = !state.access;
  $("loss-title").textContent = controls ? "Loss" : "No packet";
  $("map").style.height = `${Math.max(150, state.slots * (state.slots > 12 ? 24 : 36))}px`;
  $("map-hint").textContent = [
    "time runs to the right",
    controls && "hatched: jammed",
    "✕: no packet",
    (state.access || controls) && "·: control",
    controls && "click a slot to jam it",
    state.all_slots > state.slots && `the first ${state.slots} of ${state.all_slots}`,
  ].filter(Boolean).join("; ");
  for (let slot = 0; slot < state.slots; slot++) {
    const button = element("button", slot, $("slot-buttons"));
    button.disabled = !controls;
    button.setAttribute("aria-label", `Jam slot ${slot}`);
    button.onclick = () => control({ slot });
  }
  state.stations.forEach((station, node) => {
    const row = element("tr", "", $("stations")), name = element("td", "", row), badge = element("span", letter(node), name);
    badge.className = "badge";
    badge.style.background = colour(node);
    element("span", station.name, name);
    for (const text of [station.level, "", "", ""]) element("td", text, row);
    if (controls) {
      element("button", "", row.lastChild).onclick = () => control({ [state.controls.present[node] ? "leave" : "join"]: node });
    }
  });
  if (controls) buildControls(controls);
  built = true;
}

function buildControls(controls) {
  for (const input of document.querySelectorAll("[data-key]")) {
    const key = input.dataset.key;
    for (const [kind, objection] of Object.entries(controls.choices[key] ?? {})) {
      Object.assign(element("option", kind, input), { disabled: Boolean(objection), title: objection ?? "" });
    }
    input.oninput = () => control({ [key]: input.type === "range" ? Number(input.value) : input.value });
  }
  for (const button of document.querySelectorAll("[data-speed]")) {
    button.onclick = () => control({ speed: Number(button.dataset.speed) });
  }
  $("step").onclick = () => control({ step: true });
  $("map").onclick = (event) => {
    control({ slot: Math.min(state.slots - 1, Math.floor((event.offsetY / $("map").clientHeight) * state.slots)) });
  };
}

function showControls(controls) {
  for (const input of document.querySelectorAll("[data-key]")) {
    const value = controls[input.dataset.key];
    if (document.activeElement !== input) input.value = value;
    if (input.type === "range") input.nextElementSibling.textContent = `${value} dB`;
  }
  for (const button of document.querySelectorAll("[data-speed]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.speed) === controls.speed);
  }
  [...$("slot-buttons").children].forEach((button, slot) => button.setAttribute("aria-pressed", controls.jammed.includes(slot)));
}

function showStations() {
  state.figures.forEach(({ goodput_bps, loss }, node) => {
    const cells = $("stations").children[node].children;
    cells[2].textContent = (goodput_bps / 1e3).toFixed(1);
    cells[3].textContent = loss === null ? "–" : `${Math.round(100 * loss)}%`;
    if (state.controls) cells[4].firstChild.textContent = state.controls.present[node] ? "Leave" : "Join";
  });
  if (!state.access) return;
  $("pool").replaceChildren(...state.access.pool.map(([level, holder]) => {
    const item = element("li", `level ${level}: ${holder === null ? "idle" : state.stations[holder].name}`);
    if (holder !== null) item.style.background = colour(holder);
    return item;
  }));
  $("queue").textContent = `Waiting: ${state.access.queue.map((node) => state.stations[node].name).join(", ") || "nobody"}`;
}

function drawCell(pen, [owner, outcome, jammed], width, height) {
  pen.globalAlpha = outcome === "idle" ? 0.25 : 1;
  pen.fillStyle = owner === null ? "#e4e4e4" : colour(owner);
  pen.fillRect(1, 1, width - 2, height - 2);
  pen.globalAlpha = 1;
  if (jammed) {
    pen.beginPath();
    for (let x = -height; x < width; x += 7) {
      pen.moveTo(x, height);
      pen.lineTo(x + height, 0);
    }
    pen.lineWidth = 1;
    pen.strokeStyle = "#0007";
    pen.stroke();
    pen.lineWidth = 3;
    pen.strokeStyle = "#000";
    pen.strokeRect(2, 2, width - 4, height - 4);
  }
  if (owner === null || outcome === "idle") return;
  pen.fillStyle = "#000";
  pen.fillText(letter(owner), outcome === "lost" ? width * 0.3 : width / 2, height / 2 + 1, width / 2);
  if (outcome === "lost") pen.fillText("✕", width * 0.7, height / 2 + 1, width / 2);
}

function drawMap() {
  const canvas = $("map"), pen = canvas.getContext("2d");
  const width = canvas.clientWidth / FRAMES, height = canvas.clientHeight / state.slots;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `bold ${Math.min(18, height - 5)}px system-ui, sans-serif`;
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  state.frames.forEach(({ slots }, column) => slots.forEach((cell, slot) => {
    pen.save();
    pen.translate((FRAMES - state.frames.length + column) * width, slot * height);
    pen.beginPath();
    pen.rect(0, 0, width, height);
    pen.clip();
    drawCell(pen, cell, width, height);
    pen.restore();
  }));
}

function drawWaterfall({ bins, rows, ms, shades }) {
  const canvas = $("waterfall"), image = new ImageData(bins, rows), levels = atob(shades);
  for (let i = 0; i < levels.length; i++) {
    const level = (levels.charCodeAt(i) / 255) ** 2;
    image.data.set([255 * level, 32 + 202 * level, 77 + 120 * level * (1 - level), 255], 4 * i); // dark blue to yellow
  }
  Object.assign(canvas, { width: bins, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  $("waterfall-hint").textContent = `±${state.sample_rate / 2e3} kHz by ${Math.round(ms)} ms`;
}

function drawConstellation() {
  const canvas = $("constellation"), pen = canvas.getContext("2d"), half = canvas.width / 2;
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = "#bbb";
  pen.fillRect(half, 0, 1, canvas.height);
  pen.fillRect(0, half, canvas.width, 1);
  for (const [node, parts] of state.symbols) {
    pen.fillStyle = colour(node);
    for (let i = 0; i < parts.length; i += 2) pen.fillRect(half * (1 + parts[i] / 2) - 3, half * (1 - parts[i + 1] / 2) - 3, 6, 6);
  }
}

function show() {
  if (!built) build();
  const frame = state.frames.at(-1)?.frame;
  $("status").textContent = `${state.status}${state.controls ? "" : ", read-only"}${frame === undefined ? "" : `, frame ${frame}`}`;
  if (state.controls) showControls(state.controls);
  showStations();
  drawMap();
  if (state.waterfall) drawWaterfall(state.waterfall);
  drawConstellation();
}

async function poll() {
  const answer = await fetch("state").then((response) => response.json()).catch(() => null);
  if (!answer) {
    $("status").textContent = "the lab has stopped";
    state = null;
  } else if (built && !state) {
    location.reload(); // it was started again, perhaps with another scenario
  } else {
    state = answer;
    show();
  }
  setTimeout(poll, answer ? POLL_MS : 1000);
}

poll();
