// @ts-check
// What to do, from the advisor's estimates and the causes of the misses.
import { count, element, percent, points } from "./text.js";

/** @typedef {import("./text.js").Stats} Stats */
/** @typedef {import("./text.js").Cell} Cell */

// A gain is clear if it is half a point, or a twentieth of the misses.
const clearGain = 0.005, clearShare = 0.05;

/** Returns a gain as a share of the misses that are left without it. @param {number} gain @param {number} ratio with the gain */
export const ofMisses = (gain, ratio) => gain / Math.max(1 - ratio + gain, 1e-4);
/** @param {number} gain @param {number} ratio */
export const isClear = (gain, ratio) => Math.abs(gain) >= clearGain || Math.abs(ofMisses(gain, ratio)) >= clearShare;

/** @param {Stats} p @param {string} name @returns {[gain: number, ratio: number]} */
const estimate = (p, name) => (p.optimize === "bytes" ? [+p[`${name}_byte_lead`], +p[`${name}_byte_ratio`]] : [+p[`${name}_gain`], +p[`${name}_hit_ratio`]]);
/** @param {Stats} p @param {number} gain @param {number} ratio */
const saving = (p, gain, ratio) =>
  `about ${Math.round(100 * ofMisses(gain, ratio))}% fewer ${p.optimize === "bytes" ? "missed bytes" : "misses"} (${points(gain)} points)`;

/** @param {Stats} s @param {Stats} p @param {boolean} grow */
function memoryAdvice(s, p, grow) {
  const young = p.sample_young === "1";
  if (grow) return `Twice the memory would give ${saving(p, ...estimate(p, "memory_200pct"))}.${young ? " The sample is young, so it may give more." : ""}`;
  if (+s.evictions === 0) return "Nothing has been evicted, so more memory would not help yet.";
  return young ? "The sample is too young to tell what more memory would give." : "Twice the memory would add almost nothing.";
}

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
  const doubled = estimate(p, "memory_200pct");
  const grow = doubled[0] > 0 && isClear(...doubled) && evictionsMatter;
  const change = p.recommended !== p.active;
  const keep = p.active === "fair" ? "no other policy is clearly ahead and safe for every kind of key" : "no other policy is clearly ahead";
  /** @type {Cell[][]} */
  const lines = [
    [change ? `Switch to ${p.recommended} for ${saving(p, ...estimate(p, p.recommended))}.` : `Keep ${p.active}: ${keep}.`],
    [memoryAdvice(s, p, grow)],
  ];
  /** @type {Cell[]} */
  const commands = [];
  if (change) commands.push("To switch, send the cache ", code(`policy ${p.recommended}`), ". ");
  if (grow) commands.push("If the machine has room for more memory, send ", code(`cache_memlimit ${Math.round(+s.limit_maxbytes / 2 ** 19)}`), ". ");
  if (commands.length > 0) lines.push([...commands, "A restart goes back to the settings."]);
  return lines;
}

/** Says how a snapshot or a warm-up stands. @param {Stats} s @returns {Cell[][]} */
function progress(s) {
  const warmed = `${count(+s.warm_items)} items so far`;
  const snapshot = {
    loading: `Loading the snapshot: ${percent(+s.snapshot_progress)}. Keys that have not loaded yet are read from the file.`,
    saving: `Saving the snapshot: ${percent(+s.snapshot_progress)}. The server stops when it is done.`,
  }[s.snapshot_state];
  const warming = {
    copying: `Warming: ${percent(+s.warm_progress)}, with ${warmed}. Keep the old server running.`,
    retrying: `Warming cannot copy from the old server for now, with ${warmed}. The log says why.`,
    done: `Warming is done, with ${count(+s.warm_items)} items${+s.warm_skipped > 0 ? ` and no room for ${count(+s.warm_skipped)}` : ""}. The old server can go.`,
    failed: `Warming has failed, with ${warmed}. The log says why.`,
  }[s.warm_state];
  return [snapshot, warming].flatMap((line) => (line ? [[line]] : []));
}

/** @param {Stats} s @param {Stats} p @param {Stats} misses */
export function advice(s, p, misses) {
  const known = misses.status === "ok";
  const lines = [...progress(s), ...policyAdvice(s, p, !known || +misses.evicted + +misses.unknown >= 0.05)];
  for (const [cause, remedy] of Object.entries(remedies)) {
    if (known && +misses[cause] >= 0.3) lines.push([`${percent(+misses[cause])} of the misses are on keys that ${remedy}`]);
  }
  return lines.map((line) => element("p", "", ...line));
}
