// @ts-check
// Polls stats.json and draws it. Text from the server only ever becomes text nodes.
"use strict";

/** @typedef {Record<string, string>} Stats */
/** @typedef {{at: number, stats: Stats}} Reading */
/** @typedef {{label: string, ratio: number, gain: number, active: boolean}} Row */

const pollMillis = 1000;
const maxReadings = 300;
/** @type {Reading[]} */
const readings = [];

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {number} n */
const percent = (n) => `${(100 * n).toFixed(1)}%`;
/** @param {number} n */
const points = (n) => (100 * Math.abs(n)).toFixed(1);
/** @param {number} n */
const count = (n) => Math.round(n).toLocaleString("en");
/** @param {number} n */
const bytes = (n) => (n < 2 ** 30 ? `${+(n / 2 ** 20).toFixed(1)} MiB` : `${+(n / 2 ** 30).toFixed(1)} GiB`);

/** @param {string} name @param {Record<string, string | number>} attributes @param {string} text */
function shape(name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, String(value));
  node.textContent = text;
  return node;
}

/**
 * Draws one series. NaN leaves a gap.
 * @param {string} id @param {number[]} values @param {(n: number) => string} format @param {number} top
 */
function chart(id, values, format, top = Math.max(1, ...values.filter(Number.isFinite))) {
  const figure = byId(id), last = values.at(-1) ?? NaN;
  const caption = /** @type {HTMLElement} */ (figure.querySelector("b"));
  caption.textContent = Number.isFinite(last) ? format(last) : "–";
  let path = "", pen = "M";
  values.forEach((value, i) => {
    if (Number.isFinite(value)) path += `${pen}${1 + (238 * i) / Math.max(values.length - 1, 1)},${94 - (78 * value) / top}h0`;
    pen = Number.isFinite(value) ? "L" : "M";
  });
  const span = Math.round((readings[readings.length - 1].at - readings[0].at) / 1000);
  const svg = shape("svg", { viewBox: "0 0 240 110", role: "img", "aria-label": `The last ${span} seconds` });
  svg.append(
    shape("path", { class: "axis", d: "M0,16H240M0,94H240" }),
    shape("text", { x: 0, y: 11 }, format(top)),
    shape("text", { x: 0, y: 108 }, `${span} s ago`),
    shape("text", { x: 240, y: 108, "text-anchor": "end" }, "now"),
    shape("path", { class: "series", d: path }),
  );
  figure.replaceChildren(/** @type {Element} */ (figure.firstElementChild), svg);
}

/** Returns the growth per second of the sum of some counters. @param {string[]} names */
function rates(...names) {
  return readings.slice(1).map((now, i) => {
    const growth = names.reduce((sum, name) => sum + +now.stats[name] - +readings[i].stats[name], 0);
    return growth < 0 ? NaN : (1000 * growth) / (now.at - readings[i].at);
  });
}

/** @param {string} id @param {Row[]} rows */
function table(id, rows) {
  byId(id).replaceChildren(...rows.map(({ label, ratio, gain, active }) => {
    const row = document.createElement("tr"), bar = document.createElement("div");
    row.classList.toggle("active", active);
    bar.className = "bar";
    bar.style.width = percent(ratio);
    row.insertCell().textContent = label;
    row.insertCell().append(bar);
    row.insertCell().textContent = percent(ratio);
    const cell = row.insertCell();
    cell.textContent = active ? "in use" : +points(gain) === 0 ? "0.0" : (gain > 0 ? "+" : "−") + points(gain);
    if (Math.abs(gain) >= 0.005) cell.className = gain > 0 ? "good" : "bad";
    return row;
  }));
}

/** @param {Stats} p */
function advice(p) {
  if (p.status === "off") return `The advisor is off, so ${p.active} is not being compared with other policies.`;
  if (p.status !== "ok") return "There is too little traffic so far to compare the policies.";
  const doubled = +p.memory_200pct_gain;
  const memory = doubled >= 0.005 ? `twice the memory would add about ${points(doubled)} points` : "twice the memory would add almost nothing";
  if (p.recommended === p.active) return `Keep ${p.active}: no other policy is clearly ahead, and ${memory}.`;
  return `Switch to ${p.recommended} for about ${points(+p.recommended_by)} points more hits; ${memory}.`;
}

/** @param {Stats} s @param {Stats} p */
function draw(s, p) {
  const limit = +s.limit_maxbytes, gets = rates("cmd_get");
  byId("facts").textContent = `${s.policy}${p.auto === "1" ? " (auto)" : ""} · ${count(+s.curr_items)} items in ${bytes(limit)} · ` +
    `${s.curr_connections} connected · version ${s.tmcache_version}`;
  byId("advice").textContent = advice(p);
  chart("ratio", rates("get_hits").map((hits, i) => hits / gets[i]), percent, 1);
  chart("requests", rates("visit_total"), count);
  chart("memory", readings.map((reading) => +reading.stats.bytes), bytes, limit);
  chart("evictions", rates("evictions"), count);

  const names = p.status === "ok" ? Object.keys(p).filter((key) => key.endsWith("_gain")).map((key) => key.slice(0, -5)) : [];
  /** @param {string} name @returns {Row} */
  const row = (name) => ({ label: name, ratio: +p[`${name}_hit_ratio`], gain: +p[`${name}_gain`], active: name === p.active });
  const policies = names.filter((name) => !name.startsWith("memory_")).map(row).sort((a, b) => b.ratio - a.ratio);
  const sizes = names.filter((name) => name.startsWith("memory_")).map((name) => ({ ...row(name), scale: parseFloat(name.slice(7)) / 100 }));
  if (sizes.length > 0) sizes.push({ label: "", ratio: sizes[0].ratio - sizes[0].gain, gain: 0, active: true, scale: 1 });
  table("policies", policies);
  table("sizes", sizes.sort((a, b) => a.scale - b.scale).map((size) => ({ ...size, label: bytes(limit * size.scale) })));
  byId("sample").textContent = p.status === "off" ? "" :
    `From ${count(+p.sample_gets)} recent gets on ${+(100 * +p.sample_rate).toPrecision(2)}% of the keys. ` +
    (p.sample_resting === "1" ? "The traffic is steady, so sampling has paused. " : "") +
    "A sample's own hit ratio can be far off; trust the differences.";
}

async function poll() {
  try {
    const { stats, policies } = await (await fetch("stats.json")).json();
    if (readings.push({ at: performance.now(), stats }) > maxReadings) readings.shift();
    draw(stats, policies);
  } catch {
    byId("advice").textContent = "The server does not answer.";
  }
  setTimeout(poll, pollMillis);
}

poll();
