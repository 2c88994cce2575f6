// The map: the topology, with one tree drawn over it. Updates change elements in place, so nothing moves by itself.

import { byId } from "./dom.js";
import { Hosts, linkElements, switchElements } from "./elements.js";
import { Layout } from "./layout.js";
import { styles, zoomStep } from "./mapstyle.js";
import { cableName } from "./network.js";
import { boundsOf } from "./space.js";

// Where cables would merge into a sheet, the quiet ones are drawn fainter.
const isCrowded = ({ cables, switches }) => cables.size > Math.max(250, 3 * switches.size);
const MAX_FIT_ZOOM = 1.4;
const READABLE_ZOOM = 0.8;

export class NetworkMap {
  #cy;
  #layout = new Layout();
  #hosts = new Hosts();
  // The scene is { network, settled, group, tree, place }, of which the last three may be unset.
  #scene;
  #styled;
  // Once the reader has panned or zoomed, the view is theirs.
  #steered = false;

  // onPick gets the place that was clicked, or nothing for the background.
  constructor(container, onPick) {
    const cy = (this.#cy = cytoscape({ container, minZoom: 0.05, maxZoom: 8, boxSelectionEnabled: false, autounselectify: true }));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#restyle(true));
    let resting;
    cy.on("zoom", () => {
      clearTimeout(resting);
      resting = setTimeout(() => this.#restyle(), 120);
    });
    cy.on("tap", ({ target }) => onPick(target === cy ? undefined : this.#placeOf(target)));
    cy.on("mouseover", "*", ({ target }) => {
      const cable = this.#scene.network.cables.get(target.data("cable"));
      container.title = cable ? cableName(cable) : (target.data("name") ?? "");
    });
    cy.on("mouseout", "*", () => (container.title = ""));
    cy.on("dragpan scrollzoom pinchzoom", () => (this.#steered = true));
    new ResizeObserver(() => (cy.resize(), this.#steered || this.fit())).observe(container);
    cy.on("dragfree", ".switch", ({ target }) => {
      this.#layout.move(target.data("name"), target.position());
      this.#draw();
    });
  }

  #placeOf(element) {
    if (element.hasClass("switch")) return { switch: element.data("name") };
    if (element.hasClass("host")) return this.#scene.network.places.get(element.data("name"));
    return element.data("cable") && { cable: element.data("cable") };
  }

  show(scene) {
    const { network, settled } = scene, more = network.switches.size > (this.#scene?.network.switches.size ?? 0), first = !this.#scene?.network.switches.size;
    this.#scene = scene;
    const before = this.#layout.generation, grew = this.#layout.update(network.graph, network.hosted, settled);
    const arranged = before !== this.#layout.generation;
    // The reader's own view is given up only if a new picture leaves it empty.
    if (this.#steered ? arranged && !this.#inView(1) : first || arranged || ((grew || more) && !this.#inView(network.switches.size))) this.fit();
    this.#draw();
  }

  rearrange() {
    if (!this.#scene) return;
    this.#layout.arrange(this.#scene.network.graph, this.#scene.network.hosted, this.#scene.settled);
    this.fit();
    this.#draw();
  }

  fit() {
    this.#steered = false;
    if (this.#scene?.network.switches.size) this.#frame(this.#boxes(), MAX_FIT_ZOOM);
  }

  zoomBy(factor) {
    const cy = this.#cy;
    this.#steered = true;
    cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
  }

  // reveal brings some switches into view, unless they can be read there already.
  reveal(names) {
    const boxes = names.filter((name) => this.#scene?.network.switches.has(name)).map((name) => this.#layout.boxOf(name));
    if (!boxes.length || (this.#cy.zoom() >= READABLE_ZOOM && this.#inView(boxes.length, boxes))) return;
    this.#steered = true;
    this.#frame(boxes, Math.max(1, this.#cy.zoom()));
  }

  #boxes() {
    return [...this.#scene.network.switches.keys()].map((name) => this.#layout.boxOf(name));
  }

  #frame(boxes, maxZoom) {
    // The margin holds any group's hosts, so that choosing one needs no new view.
    const cy = this.#cy, { x, y, w, h } = boundsOf(boxes), [side, top] = this.#layout.roomy ? [150, 140] : [30, 56];
    const zoom = Math.max(cy.minZoom(), Math.min(maxZoom, cy.width() / (w + side), cy.height() / (h + top)));
    cy.viewport({ zoom, pan: { x: cy.width() / 2 - x * zoom, y: cy.height() / 2 - y * zoom } });
    this.#restyle();
  }

  #inView(atLeast, boxes = this.#boxes()) {
    const view = this.#cy.extent();
    return boxes.filter(({ x, y }) => x > view.x1 && x < view.x2 && y > view.y1 && y < view.y2).length >= atLeast;
  }

  #restyle(always) {
    const look = { zoom: zoomStep(this.#cy.zoom()), roomy: this.#layout.roomy, crowded: Boolean(this.#scene) && isCrowded(this.#scene.network) };
    if (always || this.#styled !== JSON.stringify(look)) this.#cy.style(styles(look));
    this.#styled = JSON.stringify(look);
    // So many lines are too slow to draw for each step of a drag, so a picture of them is moved instead.
    this.#cy.renderer().textureOnViewport = look.crowded;
  }

  #draw() {
    const cy = this.#cy, scene = this.#scene, layout = this.#layout;
    const wanted = [...switchElements(scene, layout), ...linkElements(scene, layout), ...this.#hosts.elements(scene, layout)];
    const ids = new Set(wanted.map((w) => w.data.id));
    this.#restyle();
    cy.batch(() => {
      cy.elements().filter((e) => !ids.has(e.id())).remove();
      const added = [];
      for (const w of wanted) {
        const e = cy.getElementById(w.data.id), { position } = w;
        if (e.empty()) {
          added.push({ ...w, grabbable: w.data.w !== undefined });
          continue;
        }
        for (const key of ["label", "w", "h", "mark"]) if (e.data(key) !== w.data[key]) e.data(key, w.data[key]);
        if (e.classes().join(" ") !== w.classes) e.classes(w.classes);
        if (position && !e.grabbed() && (e.position("x") !== position.x || e.position("y") !== position.y)) e.position(position);
      }
      cy.add(added);
    });
    byId("label-key").hidden = cy.$(".twoWay").empty();
  }
}
