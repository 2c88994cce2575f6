// The layout of a network without tiers: fCoSE's, fitted to the map.

import { mean, pairsOf, sum } from "./graph.js";
import { CANVAS, boundsOf, freeSpot, overlap, sizeOf } from "./space.js";

const LINK_LENGTH = 185;
// With more links than this, there is no room to keep them clear of the switches.
const MAX_SIDESTEPPED = 500;

// fCoSE takes no seed, and the same network should get the same picture in every browser.
function seeded(run) {
  const random = Math.random;
  let seed = 1;
  Math.random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  try {
    run();
  } finally {
    Math.random = random;
  }
}

function byForce(names, pairs) {
  const ids = new Map(names.map((name, i) => [name, `n${i}`]));
  const cy = cytoscape({
    headless: true, styleEnabled: true, layout: { name: "preset" },
    elements: { nodes: names.map((name) => ({ data: { id: ids.get(name) } })), edges: pairs.map(([a, b], i) => ({ data: { id: `e${i}`, source: ids.get(a), target: ids.get(b) } })) },
  });
  seeded(() => cy.layout({
    name: "fcose", quality: names.length > 1000 ? "draft" : "proof", animate: false, fit: false, tile: false, packComponents: false,
    idealEdgeLength: 90, nodeRepulsion: 20000, numIter: 1000,
  }).run());
  const points = names.map((name) => ({ ...cy.getElementById(ids.get(name)).position() }));
  cy.destroy();
  return points;
}

// levelled turns a picture to where it best fills a wide map.
function levelled(points) {
  const turned = (angle) => points.map(({ x, y }) => ({ x: x * Math.cos(angle) + y * Math.sin(angle), y: y * Math.cos(angle) - x * Math.sin(angle), w: 1, h: 1 }));
  const waste = ({ w, h }) => w * h * h;
  return Array.from({ length: 90 }, (_, i) => turned((i * Math.PI) / 90)).reduce((best, next) => (waste(boundsOf(next)) < waste(boundsOf(best)) ? next : best));
}

// separate nudges apart the boxes that are too close, which disturbs a picture less than moving one of them away.
function separate(boxes, gap) {
  for (let round = 0, moved = true; moved && round < 100; round++) {
    moved = false;
    boxes.forEach((a, i) => {
      for (let j = 0; j < i; j++) {
        const b = boxes[j];
        if (!overlap(a, b, gap)) continue;
        const depth = { x: (a.w + b.w) / 2 + gap - Math.abs(a.x - b.x), y: (a.h + b.h) / 2 + gap - Math.abs(a.y - b.y) };
        const axis = depth.x < depth.y ? "x" : "y", push = (a[axis] < b[axis] ? -1 : 1) * (depth[axis] / 2 + 0.5);
        a[axis] += push;
        b[axis] -= push;
        moved = true;
      }
    });
  }
}

// crosses reports whether the line between two centres touches a box.
function crosses(a, b, box) {
  const w = box.w / 2 + 3, h = box.h / 2 + 3, dx = b.x - a.x, dy = b.y - a.y;
  return Math.abs((a.x + b.x) / 2 - box.x) < w + Math.abs(dx) / 2 && Math.abs((a.y + b.y) / 2 - box.y) < h + Math.abs(dy) / 2
    && Math.abs(dx * (box.y - a.y) - dy * (box.x - a.x)) < w * Math.abs(dy) + h * Math.abs(dx);
}

// A link that passes behind a switch seems to end there, so sidestep moves switches a little to where fewer do.
function sidestep(boxes, links, gap) {
  const bounds = boundsOf(boxes), steps = Math.min(300, 6000 / boxes.length);
  const isFree = (box) => box.x > bounds.left && box.x < bounds.right && box.y > bounds.top && box.y < bounds.bottom && !boxes.some((other) => other !== box && overlap(box, other, gap));
  const hidden = (box) => sum(links, ([a, b]) => (a === box || b === box ? sum(boxes, (other) => other !== a && other !== b && crosses(a, b, other)) : crosses(a, b, box)));
  for (const box of [...boxes, ...boxes, ...boxes]) {
    const { x, y } = box;
    let best = { x, y }, fewest = hidden(box);
    for (let step = 1; fewest > 0 && step <= steps; step++) {
      const radius = box.h * 0.35 * Math.sqrt(step);
      Object.assign(box, { x: x + radius * Math.sin(step * 2.4), y: y + radius * Math.cos(step * 2.4) });
      const now = isFree(box) ? hidden(box) : Infinity;
      if (now < fewest) [best, fewest] = [{ x: box.x, y: box.y }, now];
    }
    Object.assign(box, best);
  }
}

export function inMesh(graph, names, roomy) {
  const pairs = pairsOf(graph, names), points = levelled(byForce(names, pairs)), bounds = boundsOf(points);
  const at = new Map(names.map((name, i) => [name, points[i]])), sizes = names.map((name) => sizeOf(name, roomy)), gap = roomy ? 40 : 9;
  const natural = LINK_LENGTH / (mean(pairs, ([a, b]) => Math.hypot(at.get(a).x - at.get(b).x, at.get(a).y - at.get(b).y)) || 1);
  // The canvas grows if the switches would cover over half of it, or the links be shorter than the switches.
  const fitted = (LINK_LENGTH / natural) * Math.sqrt((CANVAS.w * CANVAS.h) / (bounds.w * bounds.h));
  const growth = Math.max(1, mean(sizes, ({ w }) => w) / fitted, Math.sqrt((2 * sum(sizes, ({ w, h }) => (w + gap) * (h + gap))) / (CANVAS.w * CANVAS.h)));
  const down = Math.min(natural, (growth * CANVAS.h) / bounds.h), across = Math.min(1.4 * natural, (growth * CANVAS.w) / bounds.w);
  const boxes = points.map((p, i) => ({ ...sizes[i], x: p.x * across, y: p.y * down })), placed = [];
  separate(boxes, gap);
  for (const box of boxes) placed.push(freeSpot(box, placed, gap / 2));
  const byName = new Map(names.map((name, i) => [name, placed[i]]));
  if (pairs.length <= MAX_SIDESTEPPED) sidestep(placed, pairs.map((pair) => pair.map((name) => byName.get(name))), 0.8 * gap);
  return byName;
}
