// What the map shows, as Cytoscape.js elements. Their classes are given a look in mapstyle.js.

import { isOver, short } from "./dom.js";
import { isOverloaded, loadLabel, loadLevel, loadShare } from "./load.js";
import { isBypassed, isUnprotected } from "./protection.js";
import { besideSwitch, clip, textWidth } from "./space.js";

// Beyond this many, receivers appear only in the table.
const MAX_HOSTS = 300;
// With more cables than this, each is one line rather than an arrow each way.
const MAX_TWO_WAY = 16;

const switchId = (name) => JSON.stringify(["switch", name]);
const linkId = (l) => JSON.stringify(["link", l.from, l.from_port, l.to, l.to_port]);
const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

export function switchElements({ network, group, tree, place }, layout) {
  const nodes = new Map((tree?.nodes ?? []).map((n) => [n.switch, n])), cable = network.cables.get(place?.cable);
  return [...network.switches.values()].map((s) => {
    const node = nodes.get(s.name), { x, y, w, h, upright } = layout.boxOf(s.name);
    const state = s.gone ? (s.drained ? "unplugged" : "gone") : !s.connected ? "no control" : node ? `${node.copies} / ${node.cap}` : s.drained && "drained";
    const picked = [place?.switch, cable?.from, cable?.to].includes(s.name);
    return {
      data: { id: switchId(s.name), name: s.name, label: clip(s.name) + (state && layout.roomy && !upright ? `\n${state}` : ""), w, h },
      classes: classes({
        switch: true, upright, tree: node, lost: !s.connected && !s.drained, gone: s.gone, drained: s.drained, picked,
        faded: group && !node && s.connected && !s.drained && !picked,
      }),
      position: { x, y },
    };
  });
}

// span is the length of a line between two boxes' edges.
const span = (a, b) => Math.hypot(Math.max(0, Math.abs(a.x - b.x) - (a.w + b.w) / 2), Math.max(0, Math.abs(a.y - b.y) - (a.h + b.h) / 2));

// course says how a line must run to stay clear of other switches and lines.
function course(from, to, layout, shared) {
  const a = layout.boxOf(from), b = layout.boxOf(to), tiered = a.tier !== undefined && b.tier !== undefined;
  return { curved: shared, level: tiered && !shared && a.y === b.y, falling: tiered && !shared && b.y - a.y > a.h, rising: tiered && !shared && a.y - b.y > a.h };
}

export function linkElements({ network, group, tree, place }, layout) {
  const twoWay = layout.roomy && network.cables.size <= MAX_TWO_WAY && ![...network.switches.keys()].some((name) => layout.boxOf(name).tier !== undefined && network.graph.get(name).size > 3);
  const used = new Set((tree?.edges ?? []).map(linkId)), elements = [], between = new Map();
  // Protection is shown for the chosen tree, or else for the whole network.
  const inView = group ? (tree?.edges ?? []) : network.topology.links.concat(network.topology.bypassed ?? []);
  const unprotected = new Set(group || twoWay ? inView.filter(isUnprotected).map(linkId) : []);
  const pair = ({ from, to }) => JSON.stringify([from, to].sort());
  for (const cable of network.cables.values()) between.set(pair(cable), (between.get(pair(cable)) ?? 0) + 1);
  const add = (id, from, to, data, flags) => elements.push({
    data: { id, source: switchId(from), target: switchId(to), ...data },
    classes: classes({ ...flags, ...course(from, to, layout, twoWay || between.get(pair({ from, to })) > 1), twoWay }),
  });

  for (const cable of network.cables.values()) {
    const picked = cable.id === place?.cable, near = [cable.from, cable.to].includes(place?.switch);
    const rank = (l) => (used.has(linkId(l)) ? Infinity : loadLevel(l) + loadShare(l));
    const front = cable.links.reduce((a, b) => (rank(b) > rank(a) ? b : a), cable.links[0]);
    for (const l of cable.links) {
      const id = linkId(l), inTree = used.has(id), damped = twoWay ? l.damped : cable.links.some((way) => way.damped);
      add(id, l.from, l.to, { cable: cable.id, label: short(l.weight) + loadLabel(l) }, {
        link: true, [`load${loadLevel(l)}`]: true, behind: !twoWay && l !== front, tree: inTree, overloaded: isOverloaded(l), damped,
        drained: cable.drained, unprotected: unprotected.has(id), picked, near,
        faded: (group || place) && !inTree && !picked && !near && !cable.drained && !damped,
      });
    }
    cable.lost.forEach((l, i) => add(`lost ${linkId(l)}`, l.from, l.to, { cable: cable.id, mark: 0.42 * span(layout.boxOf(l.from), layout.boxOf(l.to)) }, {
      down: !cable.drained, unplugged: cable.drained, behind: i > 0, picked,
      // The switch's own mark says it all.
      implied: network.switches.get(l.from).gone || network.switches.get(l.to).gone,
    }));
  }
  for (const l of inView.filter(isBypassed)) {
    const way = l.protection.bypass ?? [];
    if (!way.every((name) => network.switches.has(name))) continue;
    way.slice(1).forEach((to, i) => add(`bypass ${i} ${JSON.stringify(way)} ${linkId(l)}`, way[i], to, {}, { bypass: true }));
  }
  return elements;
}

// Hosts are the source and the receivers on show. They keep their spots beside their switches as links come and go.
export class Hosts {
  #spots = new Map();

  elements({ network, group, tree }, layout) {
    if (!group) return [];
    const elements = [], spots = new Map(), { roomy } = layout;
    const kept = new Map([...this.#spots].filter(([, spot]) => spot.group === group.name && spot.centre === layout.boxOf(spot.sw)));
    const taken = [...network.switches.keys()].map((name) => layout.boxOf(name)).concat([...kept.values()].map((spot) => spot.box));
    const add = (sw, name, kind, note) => {
      const id = JSON.stringify(["host", sw, name, kind === "source"]);
      if (!network.switches.has(sw) || spots.has(id) || spots.size >= MAX_HOSTS) return;
      const centre = layout.boxOf(sw), size = roomy ? { w: Math.max(54, textWidth(clip(name))), h: 46 } : { w: 11, h: 11 };
      const box = kept.get(id)?.box ?? besideSwitch(size, centre, [...network.graph.get(sw)].map((n) => layout.boxOf(n)), taken, roomy ? 18 : 9);
      spots.set(id, { group: group.name, sw, centre, box });
      taken.push(box);
      // The box holds the label too, on the side away from the switch.
      const above = box.y < centre.y - 10, position = { x: box.x, y: box.y + (roomy ? (above ? 14 : -14) : 0) };
      const [source, target] = kind === "source" ? [id, switchId(sw)] : [switchId(sw), id];
      elements.push(
        { data: { id, name, label: clip(name) + note }, classes: classes({ host: true, [kind]: true, above, upright: !roomy && centre.upright }), position },
        { data: { id: `to ${id}`, source, target }, classes: kind === "unserved" ? "access unserved" : "access tree" },
      );
    };
    if (tree) add(network.switchOf(tree.source), tree.source, "source", "");
    for (const u of group.unserved ?? []) {
      if (!u.source || !tree || u.source === tree.source) add(network.switchOf(u.receiver), u.receiver, "unserved", "\nunserved");
    }
    for (const r of tree?.receivers ?? []) {
      const unverified = group.unverified?.some((u) => u.receiver === r.receiver && u.source === tree.source);
      const note = unverified ? "unverified" : `${r.router ? "router " : ""}×${r.stretch.toFixed(2)}`;
      add(r.switch, r.receiver, unverified || isOver(r, group) ? "over" : "receiver", `\n${note}`);
    }
    this.#spots = spots;
    return elements;
  }
}
