// @ts-check
// Line charts of the readings.
import { byId, duration } from "./text.js";

/** @typedef {[at: number, value: number]} Point */

/** @param {string} name @param {Record<string, string | number>} attributes @param {string} text */
function shape(name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, String(value));
  node.textContent = text;
  return node;
}

/**
 * Draws one series. NaN leaves a gap.
 * @param {string} id @param {Point[]} series @param {(n: number) => string} format @param {number} top
 */
export function chart(id, series, format, top = Math.max(1, ...series.map(([, value]) => value).filter(Number.isFinite))) {
  const figure = byId(id), [start] = series[0] ?? [0], [end, last] = series.at(-1) ?? [0, NaN];
  /** @type {HTMLElement} */ (figure.querySelector("b")).textContent = Number.isFinite(last) ? format(last) : "–";
  let path = "", pen = "M";
  for (const [at, value] of series) {
    if (Number.isFinite(value)) path += `${pen}${1 + (238 * (at - start)) / Math.max(end - start, 1)},${94 - (78 * Math.min(value, top)) / top}h0`;
    pen = Number.isFinite(value) ? "L" : "M";
  }
  const span = duration(Math.max(Math.round((end - start) / 1000), 1));
  const svg = shape("svg", { viewBox: "0 0 240 110", role: "img", "aria-label": `The last ${span}` });
  svg.append(
    shape("path", { class: "axis", d: "M0,16H240M0,94H240" }),
    shape("text", { x: 240, y: 11, "text-anchor": "end" }, `scale: 0 to ${format(top)}`),
    shape("text", { x: 0, y: 108 }, `${span} earlier`),
    shape("text", { x: 240, y: 108, "text-anchor": "end" }, end ? new Date(end).toLocaleTimeString() : ""),
    shape("path", { class: "series", d: path }),
  );
  figure.replaceChildren(/** @type {Element} */ (figure.firstElementChild), svg);
}
