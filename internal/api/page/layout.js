// Where the switches are on the map, and when they may move. The browser remembers it from one visit to the next.

import { mean, pairsOf, partsOf } from "./graph.js";
import { inMesh } from "./mesh.js";
import { inChain, inTiers } from "./rows.js";
import { CANVAS, boundsOf, freeSpot, sizeOf } from "./space.js";
import { chainOf, tiersOf } from "./tiers.js";

const STORAGE_KEY = "layout 1";
const MAX_ROOMY = 24;
// So many new links never count as another network.
const FEW_LINKS = 2;

const largestFirst = (graph) => partsOf(graph, [...graph.keys()]).sort((a, b) => b.length - a.length);

function arrangePart(graph, names, hosted, roomy) {
  const tiers = tiersOf(graph, names, hosted), chain = chainOf(graph, names);
  return tiers ? inTiers(graph, names, tiers, roomy) : chain ? inChain(graph, chain, roomy) : inMesh(graph, names, roomy);
}

// shapeOf is equal for networks that have the same rows, and empty for a mesh.
function shapeOf(graph, hosted) {
  const [names = []] = largestFirst(graph), tiers = tiersOf(graph, names, hosted);
  return tiers ? JSON.stringify(names.map((name) => [name, tiers.get(name)])) : (JSON.stringify(chainOf(graph, names)) ?? "");
}

export class Layout {
  // Places outlive their switches, so one that comes back is where it was.
  #boxes = new Map();
  // The links that the places allow for.
  #links = new Set();
  // What was arranged last. Until discovery has settled, that is provisional.
  #basis = { shape: "", links: 0, settled: false, roomy: true };

  // generation counts the times that everything was arranged.
  generation = 0;

  constructor() {
    try {
      const { boxes, links, basis } = JSON.parse(localStorage.getItem(STORAGE_KEY));
      if (!basis.settled || !boxes.every(([, b]) => [b.x, b.y, b.w, b.h].every(Number.isFinite))) return;
      [this.#boxes, this.#links, this.#basis] = [new Map(boxes), new Set(links), basis];
    } catch {
      // Nothing is stored, or nothing of use.
    }
  }

  // A roomy map has few enough switches to give each a second line, and each host a label.
  get roomy() {
    return this.#basis.roomy;
  }

  boxOf(name) {
    return this.#boxes.get(name);
  }

  move(name, { x, y }) {
    this.#boxes.set(name, { ...this.#boxes.get(name), x, y });
    this.#save();
  }

  // update finds places for what is new, and reports whether there was any. What goes never moves the rest.
  update(graph, hosted, settled) {
    const links = pairsOf(graph).map((pair) => JSON.stringify(pair)), gained = links.filter((link) => !this.#links.has(link));
    const basis = this.#basis, wasSettled = basis.settled;
    if (!gained.length && [...graph.keys()].every((name) => this.#boxes.has(name))) {
      basis.settled ||= settled && links.length > 0;
      if (basis.settled !== wasSettled) this.#save();
      return false;
    }
    if (!wasSettled || this.#isAnother(graph, links, gained) || (gained.length && this.#changesShape(graph, hosted))) {
      this.arrange(graph, hosted, settled);
      return true;
    }
    this.#placeNewcomers(graph);
    for (const link of gained) this.#links.add(link);
    this.#save();
    return true;
  }

  // One lab after another uses the same address and the same names, and a network that has doubled needs more room.
  #isAnother(graph, links, gained) {
    const linked = this.#linked(), recabled = gained.filter((link) => JSON.parse(link).every((name) => linked.has(name)));
    return recabled.length > Math.max(FEW_LINKS, links.length / 4) || links.length > 2 * (this.#basis.links + FEW_LINKS)
      || mean([...graph.keys()], (name) => this.#boxes.has(name)) < 0.5 || graph.size < this.#boxes.size / 2;
  }

  #linked() {
    return new Set([...this.#links].flatMap((link) => JSON.parse(link)));
  }

  #changesShape(graph, hosted) {
    const shape = shapeOf(graph, hosted);
    // A mesh that has lost links may look like a tree, and is still that mesh.
    const whole = pairsOf(graph).length >= this.#links.size;
    return shape !== this.#basis.shape && (whole || this.#basis.shape !== "");
  }

  // arrange starts afresh. Parts that no link joins go side by side, in rows.
  arrange(graph, hosted, settled) {
    const roomy = graph.size <= MAX_ROOMY, gap = roomy ? 90 : 30, links = pairsOf(graph).map((pair) => JSON.stringify(pair));
    this.#boxes = new Map();
    this.generation++;
    let left = 0, top = 0, bottom = 0, width = CANVAS.w;
    for (const names of largestFirst(graph)) {
      const part = arrangePart(graph, names, hosted, roomy), bounds = boundsOf([...part.values()]);
      if (left > 0 && left + bounds.w > width) [left, top] = [0, bottom + gap];
      for (const [name, box] of part) this.#boxes.set(name, { ...box, x: box.x - bounds.left + left, y: box.y - bounds.top + top });
      [left, bottom, width] = [left + bounds.w + gap, Math.max(bottom, top + bounds.h), Math.max(width, bounds.w)];
    }
    this.#links = new Set(links);
    this.#basis = { shape: shapeOf(graph, hosted), links: links.length, settled: settled && links.length > 0, roomy };
    this.#save();
  }

  // A newcomer waits below the map until a link of its own is found, and then goes near its neighbours.
  #placeNewcomers(graph) {
    const linked = this.#linked();
    const loose = [...graph.keys()].filter((name) => !this.#boxes.has(name) || (!linked.has(name) && graph.get(name).size));
    for (const name of loose) this.#boxes.delete(name);
    for (const name of loose) {
      const taken = [...this.#boxes.values()], near = [...graph.get(name)].map((n) => this.#boxes.get(n)).filter(Boolean), all = boundsOf(taken);
      const wish = near.length ? { x: mean(near, (b) => b.x), y: mean(near, (b) => b.y) } : { x: all.x, y: all.bottom };
      this.#boxes.set(name, freeSpot({ ...sizeOf(name, this.roomy), ...wish }, taken, this.roomy ? 50 : 10));
    }
  }

  #save() {
    try {
      localStorage.setItem(STORAGE_KEY, JSON.stringify({ boxes: [...this.#boxes], links: [...this.#links], basis: this.#basis }));
    } catch {
      // With storage full or forbidden, the places last as long as the page.
    }
  }
}
