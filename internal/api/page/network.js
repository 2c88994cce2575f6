// The topology as the page needs it: with its lost parts, its links paired into cables, and its names indexed.

import { LOCAL, portName } from "./dom.js";
import { graphOf } from "./graph.js";

const endsOf = (l) => [portName(l.from, l.from_port), portName(l.to, l.to_port)];
export const cableId = (l) => JSON.stringify(endsOf(l).sort());

export class Network {
  // switches and cables are Maps, by name and by id. A cable has the directions that work as links, and the others as lost.
  switches = new Map();
  cables = new Map();
  // places has every name of a switch or a port, each with where it leads: { switch, port } or { cable }.
  places = new Map();

  constructor(topology) {
    this.topology = topology;
    for (const s of topology.switches) this.switches.set(s.name, s);
    for (const s of topology.lost_switches ?? []) if (s.gone && !this.switches.has(s.name)) this.switches.set(s.name, s);
    for (const l of topology.links) this.#cableOf(l)?.links.push(l);
    for (const l of topology.lost_links ?? []) this.#cableOf(l)?.lost.push(l);
    for (const l of topology.bypassed ?? []) this.#cableOf(l)?.bypassed.push(l);
    for (const cable of this.cables.values()) {
      cable.drained = [...cable.links, ...cable.lost].some((l) => l.drained || this.switches.get(l.from).drained || this.switches.get(l.to).drained);
    }
    this.graph = graphOf([...this.switches.values()], [...this.cables.values()]);
    this.hosted = new Set(topology.switches.filter((s) => s.host_ports?.some((h) => h.number !== LOCAL && s.ports?.find((p) => p.number === h.number)?.up)).map((s) => s.name));
    this.#index();
  }

  #cableOf(l) {
    if (!this.switches.has(l.from) || !this.switches.has(l.to)) return undefined;
    const id = cableId(l);
    if (!this.cables.has(id)) this.cables.set(id, { id, from: l.from, to: l.to, ends: endsOf(l), links: [], lost: [], bypassed: [] });
    return this.cables.get(id);
  }

  #index() {
    const add = (name, place) => name && !this.places.has(name) && this.places.set(name, place);
    for (const name of this.switches.keys()) add(name, { switch: name });
    for (const cable of this.cables.values()) for (const end of cable.ends) add(end, { cable: cable.id });
    for (const s of this.switches.values()) {
      add(s.dpid, { switch: s.name });
      for (const p of s.ports ?? []) {
        add(portName(s.name, p.number), { switch: s.name, port: p.number });
        add(p.name, this.places.get(portName(s.name, p.number)));
      }
      for (const h of s.host_ports ?? []) {
        for (const name of [portName(s.name, h.number), h.host, h.interface, ...(h.addresses ?? [])]) add(name, { switch: s.name, port: h.number });
      }
    }
  }

  // switchOf finds the switch of a source or a receiver, however the configuration writes it.
  switchOf(endpoint) {
    const prefix = endpoint.slice(0, Math.max(0, endpoint.lastIndexOf(":")));
    return this.places.get(endpoint)?.switch ?? this.places.get(prefix)?.switch;
  }
}

export const cableName = ({ ends }) => ends.join(" ↔ ");
