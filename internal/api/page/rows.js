// The layouts in rows: one row for each tier, and a line of switches folded to fit. Each returns a Map of names to boxes.

import { partsOf, sum } from "./graph.js";
import { CANVAS, UPRIGHT, sizeOf } from "./space.js";

const UPRIGHT_PITCH = UPRIGHT + 2;
// A tier of more switches is staggered over several lines, so that its names can be read without zooming.
const MAX_IN_LINE = 84;
const POD_GAP = 0.5;
const MAX_PITCH = 150;
// Between the lines of one tier there is room for a host.
const LINE_GAP = 34;

// A pod is some switches of one tier, with the pods that hang under them alone. Its width is in switches.
function podOf(graph, tiers, names, tier) {
  const row = names.filter((name) => tiers.get(name) === tier);
  const pods = partsOf(graph, names.filter((name) => tiers.get(name) > tier)).map((part) => podOf(graph, tiers, part, tier + 1));
  const inner = sum(pods, (pod) => pod.width);
  return { row, pods, inner, width: Math.max(row.length, inner) + (pods.length && tier ? POD_GAP : 0) };
}

function spread({ row, pods, inner }, left, width, columns) {
  const used = Math.max(row.length, inner);
  row.forEach((name, i) => columns.set(name, left + (width - used) / 2 + (used * (i + 0.5)) / row.length));
  left += (width - inner) / 2;
  for (const pod of pods) {
    spread(pod, left, pod.width, columns);
    left += pod.width;
  }
}

// In a fat tree, this puts the cores of each plane together, and each pod's switches in the order of the planes.
function byPlane(graph, tiers, names) {
  const planes = partsOf(graph, names.filter((name) => tiers.get(name) < 2));
  if (![...tiers.values()].includes(2)) return names;
  return planes.flat().concat(names.filter((name) => tiers.get(name) >= 2));
}

export function inTiers(graph, names, tiers, roomy) {
  const whole = podOf(graph, tiers, byPlane(graph, tiers, names), 0), columns = new Map();
  spread(whole, 0, whole.width, columns);
  const widthOf = (row) => Math.max(...row.map((name) => sizeOf(name, roomy).w)) + 4;
  const level = widthOf(names), least = level * whole.width <= 1.28 * CANVAS.w ? level : UPRIGHT_PITCH / Math.ceil(whole.width / MAX_IN_LINE);
  const pitch = Math.max(least, Math.min(MAX_PITCH, CANVAS.w / whole.width));

  const rows = [];
  for (const name of names.toSorted((a, b) => columns.get(a) - columns.get(b))) (rows[tiers.get(name)] ??= []).push(name);
  const bands = rows.map((row) => {
    const room = 0.01 + pitch * Math.min(...row.slice(1).map((name, i) => columns.get(name) - columns.get(row[i])));
    const upright = room < widthOf(row), lines = upright ? Math.ceil(UPRIGHT_PITCH / room) : 1;
    const line = Math.max(...row.map((name) => sizeOf(name, roomy, upright).h));
    return { row, upright, lines, line, height: lines * (line + LINE_GAP) - LINE_GAP };
  });
  const spare = (CANVAS.h - (roomy ? 110 : 0) - sum(bands, (band) => band.height)) / (bands.length - 1);
  const gap = Math.max(50, Math.min(spare, Math.max(100, (pitch * whole.width) / 3)));

  const boxes = new Map();
  let top = 0;
  for (const { row, upright, lines, line, height } of bands) {
    row.forEach((name, i) => boxes.set(name, {
      ...sizeOf(name, roomy, upright), h: line, x: pitch * columns.get(name), y: top + line / 2 + (i % lines) * (line + LINE_GAP), upright, tier: tiers.get(name),
    }));
    top += height + gap;
  }
  return boxes;
}

export function inChain(graph, chain, roomy) {
  const pitch = Math.max(...chain.map((name) => sizeOf(name, roomy).w)) + (roomy ? 80 : 22), drop = roomy ? 150 : 46;
  const most = Math.max(Math.floor(CANVAS.w / pitch), Math.ceil(Math.sqrt((2 * chain.length * drop) / pitch)));
  // A ring's ends both stick out on the left, where the link between them is clear of the rest.
  const ring = graph.get(chain[0]).size === 2, lines = ring ? 2 * Math.ceil(chain.length / most / 2) : Math.ceil(chain.length / most);
  const boxes = new Map(), width = pitch * (Math.ceil(chain.length / lines) - 1);
  for (let line = 0; line < lines; line++) {
    const row = chain.slice(Math.ceil((line * chain.length) / lines), Math.ceil(((line + 1) * chain.length) / lines));
    if (line % 2) row.reverse();
    row.forEach((name, i) => boxes.set(name, { ...sizeOf(name, roomy), x: (width * i) / (row.length - 1 || 1), y: line * drop }));
  }
  if (ring) for (const end of [chain[0], chain.at(-1)]) boxes.get(end).x -= 0.7 * pitch;
  return boxes;
}
