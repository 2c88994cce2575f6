// The look of the map's elements. Each state has a width, a pattern or a shape as well as a colour, and a key in the legend.

import { FONT_FAMILY, FONT_SIZE } from "./space.js";

// Zoomed in beyond this, things keep their size on the screen, and so move apart.
const FULL_SIZE = 1.5;

// zoomStep rounds a zoom, since the map is restyled whenever that changes. The usual zooms are all one step.
export const zoomStep = (zoom) => (zoom > 0.55 && zoom < 1.8 ? 1 : FULL_SIZE ** Math.round(Math.log(zoom) / Math.log(FULL_SIZE)));

export function styles({ zoom, roomy, crowded }) {
  const css = getComputedStyle(document.documentElement), c = (name) => css.getPropertyValue(`--${name}`).trim();
  // Far out, lines are drawn thicker, or they would fade away.
  const scale = Math.min(1, FULL_SIZE / zoom), px = scale * Math.max(1, 0.7 / zoom), host = roomy ? 15 * px : 10 * px;
  const colour = (name) => ({ "line-color": c(name), "target-arrow-color": c(name), "mid-target-arrow-color": c(name) });
  const line = (name, width, z) => ({ ...colour(name), width: width * px, "z-index": z });
  const dashes = (...pattern) => ({ "line-style": "dashed", "line-dash-pattern": pattern.map((n) => n * px) });
  const halo = (name, padding, opacity = 0.35) => ({ "underlay-color": c(name), "underlay-opacity": opacity, "underlay-padding": padding * px });
  const text = (size) => ({ "font-family": FONT_FAMILY, "font-size": size * scale, "min-zoomed-font-size": 4, "text-wrap": "wrap", "line-height": 1.1 });
  const plate = { "text-background-color": c("page"), "text-background-opacity": 1, "text-background-padding": scale };
  const arrow = { "target-arrow-shape": "triangle", "arrow-scale": 0.8 * scale };
  return Object.entries({
    node: { color: c("text"), "z-index-compare": "manual", "z-index": 20 },
    ".switch": {
      ...text(FONT_SIZE), label: "data(label)", shape: "round-rectangle", "corner-radius": 4 * scale, "text-valign": "center",
      width: (node) => node.data("w") * scale, height: (node) => node.data("h") * scale,
      "background-color": c("panel"), "border-width": px, "border-color": c("dim"),
    },
    ".switch.upright": { "text-rotation": -Math.PI / 2, "text-margin-x": 0.8 * scale },
    // The tree's links pass over the switches that it does not cross.
    ".switch.faded": { color: c("dim"), "background-color": c("page"), "border-color": c("link"), "z-index": 8 },
    ".switch.tree": { color: c("panel"), "background-color": c("tree"), "border-color": c("tree") },
    ".switch.drained": { color: c("text"), "background-color": c("drained-fill"), "border-style": "double", "border-width": 3.5 * px, "border-color": c("drained") },
    ".switch.lost": { ...halo("bad", 4), "border-style": "dashed", "border-width": 2 * px, "border-color": c("bad") },
    ".switch.gone": { "border-style": "dotted", "border-width": 2 * px },
    ".switch.gone.lost": { color: c("bad") },
    ".switch.picked": halo("picked", 7, 0.8),
    ".host": { width: host, height: host, "background-color": c("good"), "z-index": 21 },
    ...(roomy || zoom > 2 * FULL_SIZE) && {
      "node.host": { ...text(10), ...plate, label: "data(label)", "text-valign": "bottom", "text-margin-y": 3 * scale },
      ".host.above": { "text-valign": "top", "text-margin-y": -3 * scale },
      ".host.upright": { "text-rotation": -Math.PI / 2, "text-valign": "center", "text-halign": "left", "text-margin-x": 0.8 * host, "text-margin-y": 0.8 * host },
    },
    ".host.source": { shape: "diamond", width: 1.5 * host, height: 1.5 * host, "background-color": c("text") },
    ".host.over": { shape: "triangle", "background-color": c("warn"), color: c("warn") },
    ".host.unserved": { ...halo("bad", 3), shape: "rectangle", "background-color": c("bad"), color: c("bad") },

    edge: { ...line(crowded ? "faint" : "link", crowded ? 0.6 : 1, 1), "curve-style": "straight", "z-index-compare": "manual", color: c("dim") },
    "edge.curved": { "curve-style": "bezier", "control-point-step-size": (roomy ? 32 : 10) * scale },
    "edge.level": { "curve-style": "unbundled-bezier", "control-point-distances": -30, "control-point-weights": 0.5 },
    "edge.falling": { "source-endpoint": "0% 50%", "target-endpoint": "0% -50%" },
    "edge.rising": { "source-endpoint": "0% -50%", "target-endpoint": "0% 50%" },
    ".load1": line(crowded ? "load1-faint" : "load1", crowded ? 0.7 : roomy ? 1.6 : 1.3, 2),
    ".load2": line("load2", crowded ? 1.6 : 2.4, 3),
    ".load3": line("load3", crowded ? 2.6 : 3.4, 4),
    ".load4": { ...line("load4", crowded ? 3.8 : 4.6, 5), ...arrow },
    ".link.twoWay": { ...text(10), ...plate, ...arrow, label: "data(label)", "text-rotation": "autorotate" },
    ".link.faded": { ...line(crowded ? "fainter" : "faint", crowded ? 0.6 : 1, 0), label: "" },
    ".link.faded.load4": line("load4-faint", 2.6, 1),
    ".link.near": { "z-index": 9 },
    ".link.near.load0": line("dim", 1.2, 9),
    ".link.near.load1": line("load1", 1.6, 9),
    ".link.damped": { ...line("warn", 2, 6), ...dashes(9, 3, 2, 3) },
    "edge.drained": { ...line("drained", 2.2, 6), ...dashes(2, 3) },
    "edge.tree": { ...line("tree", roomy ? 3.2 : 2.4, 10), ...arrow, color: c("tree") },
    ".link.tree.load3": { ...colour("load3"), ...halo("tree", 3.5) },
    ".link.tree.load4": { ...line("load4", 4, 10), ...halo("tree", 4.5) },
    "edge.unprotected": { "mid-target-arrow-shape": "circle", "mid-target-arrow-fill": "hollow", "mid-target-arrow-width": 1.5 * px },
    "edge.unprotected.twoWay": { "mid-target-arrow-shape": "none", "source-arrow-shape": "circle", "source-arrow-fill": "hollow", "source-arrow-color": c("dim"), "source-arrow-width": 1.5 * px },
    "edge.overloaded": { color: c("bad"), "font-weight": "bold" },
    "edge.bypass": { ...line("bypass", 3, 11), ...dashes(10, 4), ...arrow },
    // The cross is off the middle, where a fabric's sound links cross too.
    "edge.down, edge.unplugged": {
      ...text(16), "font-weight": "bold", "text-outline-color": c("page"), "text-outline-width": 1.5 * scale,
      "source-label": "✕", "source-text-offset": (edge) => edge.data("mark"),
    },
    "edge.down": { ...line("bad", 2, 12), ...dashes(5, 4), color: c("bad") },
    "edge.unplugged": { ...line("drained", 1.6, 12), ...dashes(2, 3), color: c("drained") },
    "edge.implied": { width: px, "source-label": "", "z-index": 6 },
    "edge.picked": { ...halo("picked", 6, 0.8), "z-index": 13 },
    "edge.access": { width: 1.6 * px, events: "no", ...(!roomy && { "target-arrow-shape": "none" }) },
    "edge.unserved": { ...colour("bad"), "line-style": "dotted" },
    "edge.behind": { display: "none" },
  }).map(([selector, style]) => ({ selector, style }));
}
