// The search box: it finds switches, ports, hosts and groups, by any part of a name or an address.

import { byId, count, el, portName } from "./dom.js";
import { cableName } from "./network.js";

const MAX_RESULTS = 12;
const PAUSE_MS = 200;

function describe(name, place, network) {
  if (place.cable) return `link ${cableName(network.cables.get(place.cable))}`;
  if (place.port === undefined) return name === place.switch ? "switch" : `switch ${place.switch}`;
  return name === portName(place.switch, place.port) ? "host port" : `host port ${portName(place.switch, place.port)}`;
}

// matches lists whole names first, then those that start with the text; among those, switches and groups before ports.
function matches(text, network, groups) {
  const wanted = text.toLowerCase(), found = [];
  const consider = (name, place, order) => {
    const at = name.toLowerCase().indexOf(wanted);
    if (at >= 0) found.push({ name, place, rank: name === text ? order - 9 : name.length === text.length ? order - 6 : order < 2 ? order + 2 * (at > 0) : 4 + (at > 0) });
  };
  for (const [name, place] of network.places) consider(name, place, name === place.switch ? 0 : 2);
  for (const g of groups) for (const name of new Set([g.name, g.address])) consider(name, { group: g.name }, 1);
  const seen = new Set();
  return found.sort((a, b) => a.rank - b.rank).filter(({ place }) => !seen.has(JSON.stringify(place)) && seen.add(JSON.stringify(place)));
}

// startSearch takes a function that returns the present { network, groups }, and one that goes to a place.
export function startSearch(current, go) {
  const input = byId("find"), list = byId("found");
  let results = [], active = 0, pause;
  const open = (shown) => {
    list.hidden = !shown;
    input.ariaExpanded = String(shown);
  };
  const accept = ({ place }) => {
    clearTimeout(pause);
    open(false);
    go(place);
  };
  const highlight = (index) => {
    active = index;
    results.forEach((_, i) => (list.children[i].ariaSelected = String(i === active)));
    input.setAttribute("aria-activedescendant", `found-${active}`);
  };
  const search = () => {
    const { network, groups } = current(), text = input.value.trim(), all = text ? matches(text, network, groups) : [];
    results = all.slice(0, MAX_RESULTS);
    list.replaceChildren(...results.map((r, i) => el("li", { id: `found-${i}`, role: "option", onclick: () => accept(r) }, el("b", "", r.name),
      el("span", "dim", r.place.group === undefined ? describe(r.name, r.place, network) : r.name === r.place.group ? "group" : `group ${r.place.group}`))));
    if (all.length > results.length) list.append(el("li", "dim", count(all.length - results.length, "more", "more")));
    if (!all.length) list.append(el("li", "dim", "No switch, port, host or group matches."));
    highlight(0);
    open(text !== "");
  };
  input.oninput = () => {
    search();
    // A place on the map is shown when the typing pauses. A group waits for Enter, since the daemon has to be asked for it.
    clearTimeout(pause);
    pause = setTimeout(() => go(results[0]?.place.group === undefined ? results[0]?.place : undefined), PAUSE_MS);
  };
  input.onclick = search;
  input.onblur = () => open(false);
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: results.length - 1 }[event.key];
    if (event.key === "Escape") open(false);
    if (event.key === "Enter" && results.length) accept(results[active]);
    if (step === undefined || !results.length) return;
    event.preventDefault();
    open(true);
    highlight((active + step) % results.length);
  };
  // The box keeps the focus, or the list would close before the click.
  list.onmousedown = (event) => event.preventDefault();
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, select")) return;
    event.preventDefault();
    input.focus();
    input.select();
  });
}
