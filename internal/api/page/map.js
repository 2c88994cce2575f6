// The map: the topology, with one tree drawn over it. Updates change elements in place, so nothing moves by itself.

import { isOver, portName, short } from "./dom.js";
import { SPACING, arrange, besideSwitch, freeSpot } from "./layout.js";
import { isOverloaded, loadLabel } from "./load.js";
import { isBypassed, isUnprotected } from "./protection.js";

// Beyond this many, receivers appear only in the table.
const MAX_HOSTS = 300;

const switchId = (name) => JSON.stringify(["switch", name]);
const linkId = (l) => JSON.stringify(["link", l.from, l.from_port, l.to, l.to_port]);
const clip = (name) => ([...name].length > 18 ? [...name].slice(0, 17).join("") + "…" : name).replace(/\s/g, " ");

// Zoomed far out, lines and hosts are drawn so many times as thick, or they would fade away.
const boldnessAt = (zoom) => (zoom < 0.3 ? 3 : zoom < 0.55 ? 2 : 1);

function styles(bold) {
  const css = getComputedStyle(document.documentElement);
  const c = (name) => css.getPropertyValue(`--${name}`).trim();
  const text = { label: "data(label)", "font-family": "system-ui, sans-serif", "min-zoomed-font-size": 5 };
  const plate = { "text-background-color": c("page"), "text-background-opacity": 1, "text-background-padding": 1 };
  return Object.entries({
    node: { ...text, color: c("text"), "font-size": 13, "text-wrap": "wrap" },
    ".switch": {
      shape: "round-rectangle", width: "data(width)", height: 38, "text-valign": "center",
      "background-color": c("panel"), "border-width": 1.5 * bold, "border-color": c("dim"),
    },
    ".switch.tree": { "background-color": c("chosen"), "border-width": 2.5 * bold, "border-color": c("tree") },
    ".switch.lost": { "border-style": "dashed", "border-color": c("bad") },
    ".switch.gone": { "border-style": "dotted", "background-opacity": 0, color: c("bad") },
    ".switch:selected": { "underlay-color": c("warn"), "underlay-opacity": 0.4, "underlay-padding": 7 },
    ".host": { ...plate, width: 16 * bold, height: 16 * bold, "font-size": 11, "background-color": c("good"), "text-valign": "bottom", "text-margin-y": 3, events: "no" },
    ".host.above": { "text-valign": "top", "text-margin-y": -3 },
    ".host.source": { shape: "diamond", width: 24 * bold, height: 24 * bold, "background-color": c("source") },
    ".host.over": { "background-color": c("warn"), color: c("warn") },
    ".host.unserved": { "background-color": c("bad"), color: c("bad") },
    edge: {
      "curve-style": "bezier", "control-point-step-size": 30, width: 1.2 * bold, events: "no",
      "line-color": c("link"), "target-arrow-color": c("link"), "target-arrow-shape": "triangle", "arrow-scale": 0.8,
    },
    ".link": { ...text, ...plate, color: c("dim"), "font-size": 11, "min-zoomed-font-size": 7, "text-wrap": "wrap" },
    ".link.damped": { "line-style": "dashed", "line-color": c("warn"), "target-arrow-color": c("warn") },
    "edge.down": { ...text, ...plate, color: c("bad"), "font-size": 11, width: 2 * bold, "line-style": "dashed", "line-color": c("bad"), "target-arrow-color": c("bad") },
    "edge.tree": { width: 3.5 * bold, color: c("tree"), "line-color": c("tree"), "target-arrow-color": c("tree"), "z-index": 1 },
    "edge.unprotected": { color: c("warn"), "line-color": c("warn"), "target-arrow-color": c("warn"), "target-arrow-fill": "hollow" },
    "edge.bypass": { width: 3.5 * bold, "line-style": "dashed", "line-color": c("bypass"), "target-arrow-color": c("bypass"), "z-index": 1 },
    "edge.loaded": { "z-index": 2 },
    "edge.overloaded": { color: c("bad"), "font-weight": "bold" },
    "edge.access": { width: 2 * bold },
    "edge.unserved": { "line-style": "dotted", "line-color": c("bad"), "target-arrow-shape": "none" },
  }).map(([selector, style]) => ({ selector, style }));
}

export class NetworkMap {
  #cy;
  #neighbours = new Map();
  // Places outlive their switches, so one that comes back is where it was.
  #places = new Map();
  // Anchored switches were placed with their links known, or by hand, and stay put.
  #anchored = new Set();
  // The hosts on show keep their spots beside their switches, as links come and go.
  #spots = new Map();
  #last;
  #steered = false;

  constructor(container, onSwitch) {
    const cy = (this.#cy = cytoscape({ container, style: styles(1), minZoom: 0.03, maxZoom: 2.5, boxSelectionEnabled: false }));
    let bold = 1;
    const restyle = () => cy.style(styles((bold = boldnessAt(cy.zoom()))));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restyle);
    cy.on("zoom", () => bold === boldnessAt(cy.zoom()) || restyle());
    cy.on("select unselect", () => onSwitch(cy.$(".switch:selected").data("name")));
    cy.on("dragpan scrollzoom pinchzoom", () => (this.#steered = true));
    addEventListener("resize", () => this.#steered || (cy.resize(), this.fit()));
    cy.on("dragfree", ".switch", ({ target }) => {
      this.#places.set(target.data("name"), { ...target.position() });
      this.#anchored.add(target.data("name"));
      this.#draw();
    });
  }

  // show draws the topology and, if given, one of a group's trees. Until discovery has settled, the picture is provisional.
  show(topology, settled, group, tree) {
    const present = new Set(topology.switches.map((s) => s.name));
    const switches = topology.switches.concat((topology.lost_switches ?? []).filter((s) => s.gone && !present.has(s.name)));
    this.#last = { topology, switches, settled, group, tree };
    const neighbours = (this.#neighbours = new Map(switches.map((s) => [s.name, new Set()])));
    for (const l of topology.links.concat(topology.lost_links ?? [])) {
      if (!neighbours.has(l.from) || !neighbours.has(l.to)) continue;
      neighbours.get(l.from).add(l.to);
      neighbours.get(l.to).add(l.from);
    }
    const loose = [...neighbours.keys()].filter((name) => !this.#places.has(name) || (!this.#anchored.has(name) && neighbours.get(name).size));
    const kept = [...neighbours.keys()].filter((name) => this.#anchored.has(name));
    if (loose.length > kept.length) return this.rearrange();
    this.#placeAmong(loose);
    this.#draw();
    if (loose.length && !this.#steered && !this.#allInView()) this.fit();
  }

  rearrange() {
    if (!this.#last) return;
    this.#places = arrange(this.#neighbours);
    this.#spots.clear();
    this.#anchored = new Set([...this.#places.keys()].filter((name) => this.#last.settled && this.#neighbours.get(name).size));
    this.#draw();
    this.fit();
  }

  fit() {
    const cy = this.#cy, switches = cy.$(".switch");
    this.#steered = false;
    if (switches.empty()) return;
    // The margin holds any group's hosts, so that choosing one needs no new view.
    const box = switches.boundingBox();
    cy.zoom(Math.min(1.4, cy.width() / (box.w + 170), (cy.height() - 30) / (box.h + 170)));
    cy.center(switches);
  }

  // find selects a switch by its name, or the start of it, and reports whether there is one.
  find(text) {
    const names = [...this.#neighbours.keys()];
    const name = names.find((n) => n === text) ?? names.find((n) => text && n.toLowerCase().startsWith(text.toLowerCase()));
    this.#cy.$(":selected").unselect();
    if (name === undefined) return false;
    const node = this.#cy.getElementById(switchId(name)).select();
    this.#steered = true;
    this.#cy.zoom(Math.max(1, this.#cy.zoom())).center(node);
    return true;
  }

  #allInView() {
    const box = this.#cy.$(".switch").boundingBox(), view = this.#cy.extent();
    return box.x1 >= view.x1 && box.x2 <= view.x2 && box.y1 >= view.y1 && box.y2 <= view.y2;
  }

  // placeAmong puts newcomers near their neighbours, and moves nobody else.
  #placeAmong(names) {
    for (const name of names) this.#places.delete(name);
    for (const name of names) {
      const taken = [...this.#places.values()];
      const near = [...this.#neighbours.get(name)].map((n) => this.#places.get(n)).filter(Boolean);
      const around = near.length ? near : taken;
      const mean = (axis) => around.reduce((sum, p) => sum + p[axis], 0) / (around.length || 1);
      this.#places.set(name, freeSpot({ x: mean("x"), y: mean("y") }, taken, SPACING * 0.7));
      if (this.#neighbours.get(name).size) this.#anchored.add(name);
    }
  }

  #draw() {
    const { topology, switches, group, tree } = this.#last;
    const nodes = new Map((tree?.nodes ?? []).map((n) => [n.switch, n]));
    const used = new Set((tree?.edges ?? []).map(linkId));
    // Protection is shown for the chosen tree, or else for the whole network.
    const inView = tree ? (tree.edges ?? []) : topology.links.concat(topology.bypassed ?? []);
    const unprotected = new Set(inView.filter(isUnprotected).map(linkId));
    const wanted = switches.map((s) => {
      const node = nodes.get(s.name), name = clip(s.name);
      const below = s.gone ? "gone" : !s.connected ? "no control" : node && `${node.copies} / ${node.cap}`;
      return {
        data: { id: switchId(s.name), name: s.name, label: below ? `${name}\n${below}` : name, width: Math.max(s.connected || s.gone ? 48 : 76, 14 + 8 * name.length) },
        classes: `switch${node ? " tree" : ""}${s.connected ? "" : " lost"}${s.gone ? " gone" : ""}`,
        position: this.#places.get(s.name),
      };
    });
    for (const l of topology.links) {
      if (!this.#neighbours.has(l.from) || !this.#neighbours.has(l.to)) continue;
      wanted.push({
        data: { id: linkId(l), source: switchId(l.from), target: switchId(l.to), label: short(l.weight) + loadLabel(l) },
        classes: `link${used.has(linkId(l)) ? " tree" : ""}${l.damped ? " damped" : ""}${unprotected.has(linkId(l)) ? " unprotected" : ""}${loadLabel(l) ? " loaded" : ""}${isOverloaded(l) ? " overloaded" : ""}`,
      });
    }
    for (const l of topology.lost_links ?? []) {
      if (!this.#neighbours.has(l.from) || !this.#neighbours.has(l.to)) continue;
      wanted.push({ data: { id: `lost ${linkId(l)}`, source: switchId(l.from), target: switchId(l.to), label: "down" }, classes: "down" });
    }
    for (const l of inView.filter(isBypassed)) {
      const way = l.protection.bypass ?? [];
      if (!way.every((name) => this.#neighbours.has(name))) continue;
      wanted.push(...way.slice(1).map((to, i) => (
        { data: { id: `bypass ${i} ${JSON.stringify(way)} ${linkId(l)}`, source: switchId(way[i]), target: switchId(to) }, classes: "bypass" })));
    }
    this.#sync(group ? wanted.concat(this.#hosts(group, tree)) : wanted);
  }

  #hosts(group, tree) {
    const elements = [], seen = new Map();
    const taken = [...this.#neighbours.keys()].map((name) => this.#places.get(name));
    const kept = new Map([...this.#spots].filter(([, spot]) => spot.group === group.name && spot.centre === this.#places.get(spot.sw)));
    for (const spot of kept.values()) taken.push(spot.position);
    const add = (sw, name, kind, note) => {
      const id = JSON.stringify(["host", sw, name, kind === "source"]);
      if (!this.#neighbours.has(sw) || seen.has(id) || seen.size >= MAX_HOSTS) return;
      const centre = this.#places.get(sw);
      const position = kept.get(id)?.position ?? besideSwitch(centre, [...this.#neighbours.get(sw)].map((n) => this.#places.get(n)), taken);
      seen.set(id, { group: group.name, sw, centre, position });
      taken.push(position);
      const [source, target] = kind === "source" ? [id, switchId(sw)] : [switchId(sw), id];
      elements.push(
        { data: { id, label: clip(name) + note }, classes: `host ${kind}${position.y < centre.y - 10 ? " above" : ""}`, position },
        { data: { id: `to ${id}`, source, target }, classes: kind === "unserved" ? "access unserved" : "access tree" },
      );
    };
    const switchOf = (port) => this.#last.topology.switches.find((s) => s.ports?.some((p) => p.name === port || portName(s.name, p.number) === port)
      || s.host_ports?.some((h) => h.host === port || h.interface === port))?.name;
    if (tree) add(switchOf(tree.source), tree.source, "source", "");
    for (const u of (group.unserved ?? []).slice(0, MAX_HOSTS)) {
      if (!u.source || u.source === tree?.source) add(switchOf(u.receiver), u.receiver, "unserved", "\nunserved");
    }
    for (const r of tree?.receivers ?? []) {
      const unverified = group.unverified?.some((u) => u.receiver === r.receiver && u.source === tree.source);
      const note = unverified ? "unverified" : `${r.router ? "router " : ""}×${r.stretch.toFixed(2)}`;
      add(r.switch, r.receiver, unverified || isOver(r, group) ? "over" : "receiver", `\n${note}`);
    }
    this.#spots = seen;
    return elements;
  }

  #sync(wanted) {
    const cy = this.#cy, ids = new Set(wanted.map((w) => w.data.id));
    cy.batch(() => {
      cy.elements().filter((e) => !ids.has(e.id())).remove();
      const added = [];
      for (const w of wanted) {
        const e = cy.getElementById(w.data.id), position = w.position && { ...w.position };
        if (e.empty()) {
          added.push({ ...w, position });
          continue;
        }
        if (e.data("label") !== w.data.label) e.data({ label: w.data.label, width: w.data.width });
        if (e.classes().join(" ") !== w.classes) e.classes(w.classes);
        if (position && !e.grabbed() && (e.position("x") !== position.x || e.position("y") !== position.y)) e.position(position);
      }
      cy.add(added);
    });
  }
}
