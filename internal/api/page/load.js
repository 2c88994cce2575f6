// How full the links and host ports are. Rates are in bits a second.

import { byId, count, el, fill, portName, scaled } from "./dom.js";
import { lead } from "./leads.js";
import { cableId } from "./network.js";

// More rows would only slow every update: the fullest come first.
const MAX_ROWS = 50;
// This is well above what probes and queries take.
const NOTICEABLE = 50e3;
const HOST = "host";

export const bits = (rate) => scaled(rate, "b/s");
const isBusy = (load) => load?.reserved_bps > 0 || load?.measured_bps >= NOTICEABLE;
const share = (load, rate) => (load.capacity_bps ? (rate ?? 0) / load.capacity_bps : 0);
const isSaturated = (load) => share(load, load.measured_bps) >= 0.95;
export const isOverloaded = ({ load }) => Boolean(load) && (isSaturated(load) || share(load, load.reserved_bps) > 1);

export const loadShare = ({ load }) => (load ? Math.max(share(load, load.reserved_bps), share(load, load.measured_bps)) : 0);
// loadLevel is 0 for an idle link, 1 for one in use, and up to 4 for a full one. The legend has the same steps.
export const loadLevel = (link) => (isBusy(link.load) || link.load?.streams > 0 ? 1 + [0.4, 0.7, 0.95].filter((step) => loadShare(link) >= step).length : 0);
export const overloadText = ({ load }) => (isSaturated(load) ? `it carries 95% or more of its ${bits(load.capacity_bps)}` : `${bits(load.reserved_bps)} is reserved of its ${bits(load.capacity_bps)}`);

// loadLabel is a link's load on the map, such as " (6M / 5.8M)", or " (5.8M)" if nothing is reserved. A longer label would hide the link.
export function loadLabel({ load }) {
  if (!isBusy(load)) return "";
  const brief = (rate) => scaled(rate, "").replace(" ", "");
  const measured = load.measured_bps === undefined ? "?" : brief(Number(load.measured_bps.toPrecision(2)));
  return load.reserved_bps ? ` (${brief(load.reserved_bps)} / ${measured})` : ` (${measured})`;
}

export function directions(topology) {
  const links = topology.links.map((l) => ({ from: portName(l.from, l.from_port), to: portName(l.to, l.to_port), switches: [l.from, l.to], place: { cable: cableId(l) }, load: l.load }));
  const hosts = topology.switches.flatMap((sw) => (sw.host_ports ?? []).flatMap((h) => [
    { from: HOST, to: portName(sw.name, h.number), switches: [sw.name], place: { switch: sw.name, port: h.number }, load: h.in },
    { from: portName(sw.name, h.number), to: HOST, switches: [sw.name], place: { switch: sw.name, port: h.number }, load: h.out },
  ]));
  return links.concat(hosts).filter((d) => d.load);
}

function crossedBy(tree) {
  const exits = new Set([...(tree.edges ?? []).map((l) => portName(l.from, l.from_port)), ...(tree.receivers ?? []).map((r) => portName(r.switch, r.port))]);
  return (d) => (d.from === HOST ? d.to === tree.source && exits.size > 0 : exits.has(d.from));
}

// Whole percents keep rows from changing places with every reading.
const fullness = (direction) => Math.round(100 * loadShare(direction));

function bar(load, rate, tone) {
  return el("div", `level ${tone}`, bits(rate), load.capacity_bps > 0 && el("progress", { max: load.capacity_bps, value: rate }));
}

function row({ from, to, place, load }) {
  const facts = [load.capacity_bps ? bits(load.capacity_bps) : "capacity unknown", load.streams && count(load.streams, "stream")].filter(Boolean);
  return el("tr", "",
    el("td", "", lead(place, `${from} → ${to}`), el("div", "dim", facts.join(", "))),
    el("td", "", load.reserved_bps ? bar(load, load.reserved_bps, share(load, load.reserved_bps) > 1 ? "bad" : "") : "–"),
    el("td", "", load.measured_bps === undefined ? "?" : bar(load, load.measured_bps, isSaturated(load) ? "bad" : "")));
}

// showLoad lists the directions of the chosen switch or link, or else those of the chosen tree, or else all that are in use.
export function showLoad({ network, place, chosen, tree }) {
  const [title, wanted] = place ? ["Load", (d) => (place.cable ? d.place.cable === place.cable : d.switches.includes(place.switch))]
    : chosen ? ["Load on its links, from all traffic", tree ? crossedBy(tree) : () => false]
      : ["Load, the fullest first", (d) => isBusy(d.load) || d.load.streams > 0];
  const all = directions(network.topology).filter(wanted).sort((a, b) => fullness(b) - fullness(a) || b.load.streams - a.load.streams);
  const shown = all.slice(0, MAX_ROWS);
  fill(byId("load"), [title, shown, all.length], () => all.length > 0 && [
    el("h3", "", title),
    el("table", "", el("tr", "", ["Link", "Reserved", "Measured"].map((h) => el("th", "", h))), shown.map(row)),
    all.length > MAX_ROWS && el("p", "dim", `${count(all.length - MAX_ROWS, "more", "more")}. `, el("code", "", "mcastd topology"), " lists them all."),
  ]);
}

// fullLinks names the links that have no room for a group, each with the streams that fill it.
export function fullLinks(links, network) {
  if (!links?.length) return [];
  const stream = (r) => el("div", "dim", lead({ group: r.group }, r.group), ` from ${r.source}: ${bits(r.rate_bps)}, priority ${r.priority}`);
  return [
    el("h3", "bad", "Full links"),
    el("ul", "", links.slice(0, MAX_ROWS).map((l) => el("li", "",
      el("b", "", lead(network.places.get(l.from ?? l.to), `${l.from ?? HOST} → ${l.to ?? HOST}`)), `: ${bits(l.reserved_bps)} of ${bits(l.capacity_bps)} reserved`,
      (l.streams ?? []).map(stream), l.more > 0 && el("div", "dim", `and ${l.more} more`)))),
  ];
}

// withoutLoad is a value for fill to compare, for text that does not show the load.
export const withoutLoad = (data) => JSON.stringify(data, (key, value) => (["load", "in", "out"].includes(key) ? undefined : value));
