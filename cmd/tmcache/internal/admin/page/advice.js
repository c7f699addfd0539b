// @ts-check
// What to do, from the advisor's estimates and the causes of the misses.
import { element, percent, points } from "./text.js";

/** @typedef {import("./text.js").Stats} Stats */
/** @typedef {import("./text.js").Cell} Cell */

// A gain under half a point is within the advisor's error.
export const clearGain = 0.005;

const remedies = {
  expired: "had expired. More memory does not help those; longer TTLs would.",
  deleted: "had been deleted. More memory does not help those.",
  flushed: "had been flushed. More memory does not help those.",
  unknown: "had not been stored, or not for a long time. More memory helps few of those.",
};

/** @param {string} text */
const code = (text) => element("code", "", text);

/** @param {Stats} s @param {Stats} p @param {boolean} evictionsMatter @returns {Cell[][]} */
function policyAdvice(s, p, evictionsMatter) {
  if (p.status === "off") return [[`The advisor is off, so ${p.active} is not being compared with other policies.`]];
  if (p.status !== "ok") return [["There is too little traffic so far to compare the policies."]];
  const forBytes = p.optimize === "bytes", doubled = +p[forBytes ? "memory_200pct_byte_lead" : "memory_200pct_gain"];
  const grow = doubled >= clearGain && evictionsMatter, change = p.recommended !== p.active;
  const memory = grow ? `twice the memory would add about ${points(doubled)} points` : "twice the memory would add almost nothing";
  /** @type {Cell[][]} */
  const lines = [[change
    ? `Switch to ${p.recommended} for about ${points(+p.recommended_by)} points more ${forBytes ? "bytes that hit" : "hits"}; ${memory}.`
    : `Keep ${p.active}: no other policy is clearly ahead, and ${memory}.`]];
  /** @type {Cell[]} */
  const commands = [];
  if (change) commands.push("To switch, send the cache ", code(`policy ${p.recommended}`), ". ");
  if (grow) commands.push("If the machine has room for more memory, send ", code(`cache_memlimit ${Math.round(+s.limit_maxbytes / 2 ** 19)}`), ". ");
  if (commands.length > 0) lines.push([...commands, "A restart goes back to the settings."]);
  return lines;
}

/** @param {Stats} s @param {Stats} p @param {Stats} misses */
export function advice(s, p, misses) {
  const known = misses.status === "ok";
  const lines = policyAdvice(s, p, !known || +misses.evicted + +misses.unknown >= 0.05);
  for (const [cause, remedy] of Object.entries(remedies)) {
    if (known && +misses[cause] >= 0.3) lines.push([`${percent(+misses[cause])} of the misses are on keys that ${remedy}`]);
  }
  return lines.map((line) => element("p", "", ...line));
}
