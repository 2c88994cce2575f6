// The text around the map.

import { byId, count, el, fill, inVLAN, isOver, linkName, portName, portNumber, scaled, setChildren, setText, short, treeKey } from "./dom.js";
import { lead, withLeads } from "./leads.js";
import { bits, fullLinks, showLoad, withoutLoad } from "./load.js";
import { cableId, cableName } from "./network.js";
import { bypassNotices, groupProtection, protectionNote, unprotectedHops } from "./protection.js";

// Long lists are cut, since thousands of rows help nobody and slow every update.
const MAX_ROWS = 200;
const MAX_NAMES = 20;

const more = (list, advice) => list.length > MAX_ROWS && el("p", "dim", `${count(list.length - MAX_ROWS, "more", "more")}. ${advice}`);
const clock = (time) => el("time", { dateTime: time, title: time }, new Date(time).toLocaleTimeString("en-GB"));
const weightOrigin = (l) => (l.weight_detail ? `${l.weight_source} (${l.weight_detail})` : l.weight_source);
const DRAINED = "Drained for maintenance: it carries only what has no other way.";
const stateBadge = (state) => el("span", `state ${state}`, state);

function table(title, headings, items, row) {
  if (!items?.length) return [];
  return [
    el("h3", "", title),
    el("table", "",
      el("tr", "", headings.map((h) => el("th", "", h))),
      items.slice(0, MAX_ROWS).map((item) => el("tr", "", row(item).map((cell) => el("td", "", cell))))),
    more(items, "The terminal commands list them all."),
  ];
}

const gauge = (text, value, max, over) => el("span", over ? "gauge bad" : "gauge", text, el("progress", { max: max || 1, value }));

export function showStatus(status) {
  const g = status.groups, c = status.cluster, links = status.protection?.links;
  const figures = [
    [status.role === "active" ? "" : "warn", status.role + (c?.leader && status.role !== "active" ? `, led by ${c.leader}` : "")],
    ["", count(status.switches, "switch", "switches")],
    ["", count(status.links, "link direction") + (links?.protected || links?.unprotected ? `, ${links.protected.toLocaleString("en")} protected` : "")],
    status.disconnected_switches && ["bad", `${count(status.disconnected_switches, "switch", "switches")} disconnected`],
    status.gone_switches && ["bad", `${count(status.gone_switches, "switch", "switches")} gone`],
    status.lost_links && ["bad", `${count(status.lost_links, "link direction")} down`],
    links?.bypassed && ["bypass", `${count(links.bypassed, "bypass carries", "bypasses carry")} traffic`],
    ["", count(g.installed + g.pending + g.degraded, "group")],
    g.pending && ["pending", `${g.pending} pending`],
    g.degraded && ["degraded", `${g.degraded} degraded`],
    status.unserved_receivers && ["bad", count(status.unserved_receivers, "unserved receiver")],
    status.refused_streams && ["bad", `${count(status.refused_streams, "stream")} refused`],
    status.unverified_receivers && ["bad", count(status.unverified_receivers, "unverified receiver")],
    status.warnings?.length && ["warn", count(status.warnings.length, "warning")],
    !status.settled && status.switches && ["dim", "discovering"],
  ].filter(Boolean);
  fill(byId("summary"), figures, () => figures.map(([tone, text]) => el("span", tone, text)));

  byId("empty").hidden = status.switches > 0;
  const listen = status.listen.replace(/^(0\.0\.0\.0|\[::\])?:(?=\d+$)/, `${location.hostname}:`);
  setText(byId("empty-command"), `ovs-vsctl set bridge BRIDGE protocols=OpenFlow13 fail_mode=secure\novs-vsctl set-controller BRIDGE tcp:${listen}`);
}

// Rows are kept from one update to the next: a click on a row that is replaced meanwhile would be lost.
let groupRows = new Map();

export function showGroups(groups, chosen) {
  const filter = byId("filter").value.trim().toLowerCase();
  const rank = (g) => ["degraded", "pending", "installed"].indexOf(g.state);
  let matches = groups.filter((g) => `${g.name} ${g.address} ${g.state}`.toLowerCase().includes(filter));
  // In a list that is cut, trouble must not be what falls off the end.
  if (matches.length > MAX_ROWS) matches = matches.sort((a, b) => rank(a) - rank(b));
  const rows = matches.slice(0, MAX_ROWS).map((g) => {
    const row = groupRows.get(g.name) ?? el("a", { title: g.name }, el("b", "", g.name), el("small", "dim"), stateBadge(g.state));
    const [, address, badge] = row.children;
    row.href = g.name === chosen ? "#" : `#${new URLSearchParams({ group: g.name })}`;
    row.ariaCurrent = g.name === chosen ? "true" : null;
    badge.className = `state ${g.state}`;
    setText(badge, g.state);
    const protection = groupProtection(g);
    setText(address, (g.name !== g.address ? g.address : g.declared ? "declared" : protection ? "learned" : "learned from the hosts") + (g.rate_bps ? `, ${bits(g.rate_bps)}` : "") + protection);
    return row;
  });
  groupRows = new Map(rows.map((row) => [row.title, row]));
  const note = !groups.length ? "No groups yet. Declare one in a [[group]] table; or, with [snooping] enabled, have a host join one."
    : !rows.length ? "No group matches." : more(matches, "Filter to find them.")?.textContent;
  setChildren(byId("groups"), note ? [...rows, el("p", "dim", note)] : rows);
}

export function showEvents(events) {
  fill(byId("events"), events, () => {
    if (!events.length) return el("li", "dim", "Nothing has happened yet.");
    return events.toReversed().map((e) =>
      el("li", e.warning ? "warn" : "", clock(e.time), e.message));
  });
}

// portNotes says what lies beyond a port, and how its switch treats it.
function portNotes(sw, p, hosts, link) {
  const trunks = hosts?.trunks;
  const notes = [
    ...new Set((hosts?.routers ?? []).map((r) => (r.querier_only ? "querier" : "router") + (r.address ? ` ${r.address}` : "") + inVLAN(r.vlan))),
    hosts?.vlan_mode && hosts.vlan_mode + inVLAN(hosts.tag) + (trunks ? `, carries ${trunks.slice(0, MAX_NAMES).join(", ")}${trunks.length > MAX_NAMES ? ", …" : ""}` : ""),
    p.bond && `bond ${p.bond}`,
    link?.bridged && "across an ordinary switch",
    p.outlet && (p.outlet === portName(sw.name, p.number) ? "outlet for the ports joined to it" : `joined outside to ${p.outlet}`),
  ];
  return notes.filter(Boolean).map((note) => el("div", "dim", note));
}

function goneDetail(sw) {
  return [
    el("h2", "", sw.name, sw.drained ? el("span", "state drained", "drained and unplugged") : el("span", "state bad", "gone")),
    el("p", "dim", `dpid ${sw.dpid}; last connected at `, clock(sw.since)),
    el("p", "", "If it was removed on purpose, run ", el("code", "", `mcastd forget ${sw.name}`), "."),
  ];
}

function cableDetail(cable) {
  const [tone, state] = cable.drained ? ["drained", cable.links.length ? "drained" : "drained and unplugged"] : cable.lost.length ? ["bad", "down"] : ["good", "up"];
  const bypass = (l) => protectionNote(cable.bypassed.find((b) => linkName(b) === linkName(l)) ?? {});
  return [
    el("h2", "", cableName(cable), el("span", `state ${tone}`, state)),
    el("p", "dim", "Between ", lead({ switch: cable.from }, cable.from), " and ", lead({ switch: cable.to }, cable.to)),
    cable.drained && el("p", "drained", DRAINED),
    ...cable.lost.map((l) => el("div", "", el("h3", "", linkName(l)), el("div", tone, "down since ", clock(l.since), l.cause && `: ${l.cause}`), bypass(l))),
    ...cable.links.map((l) => el("div", "", el("h3", "", linkName(l)), `weight ${short(l.weight)}`, l.weight_source && `, from ${weightOrigin(l)}`,
      l.damped && el("div", "warn", "it has flapped, and is used only as a last resort"), protectionNote(l))),
    cable.lost.length > 0 && el("p", "", "If it was removed for good, run ", el("code", "", `mcastd forget ${cable.ends[0]}`), "."),
  ];
}

function switchDetail(sw, topology, pickedPort) {
  const out = new Map(topology.links.filter((l) => l.from === sw.name).map((l) => [l.from_port, l]));
  const into = new Map(topology.links.filter((l) => l.to === sw.name).map((l) => [l.to_port, l]));
  const lost = new Map((topology.lost_links ?? []).flatMap((l) => [[portName(l.to, l.to_port), `from ${portName(l.from, l.from_port)}`], [portName(l.from, l.from_port), `to ${portName(l.to, l.to_port)}`]]));
  const bypassed = new Map((topology.bypassed ?? []).filter((l) => l.from === sw.name).map((l) => [l.from_port, l]));
  const hostPorts = new Map((sw.host_ports ?? []).map((h) => [h.number, h]));
  const hosts = (h) => (h ? el("span", "", h.host ?? "hosts", h.addresses.map((a) => el("div", "dim", a))) : "another switch");
  const weight = (l) => (l ? el("span", "", short(l.weight), l.weight_source && el("div", "dim", weightOrigin(l))) : "–");
  return [
    el("h2", "", sw.name, el("span", sw.connected ? "state good" : "state bad", sw.connected ? "connected" : "disconnected")),
    el("p", "dim", `dpid ${sw.dpid}; at most ${count(sw.max_fanout, "copy", "copies")} of a packet`),
    sw.drained && el("p", "drained", DRAINED),
    ...table("Ports", ["Port", "Leads to", "Weight out", "Weight in"], sw.ports, (p) => {
      const o = out.get(p.number), i = into.get(p.number);
      const peer = o ? lead({ cable: cableId(o) }, portName(o.to, o.to_port)) : i ? lead({ cable: cableId(i) }, portName(i.from, i.from_port)) : hosts(hostPorts.get(p.number));
      const down = lost.get(portName(sw.name, p.number));
      const leads = el("span", "", p.up ? peer : el("span", "bad", "down"), down && el("div", "bad", `link ${down} is lost`),
        o?.drained && el("div", "drained", "drained"), protectionNote(o ?? bypassed.get(p.number) ?? {}), portNotes(sw, p, hostPorts.get(p.number), o));
      return [el(p.number === pickedPort ? "mark" : "span", "", `${portNumber(p.number)} (${p.name})`), leads, weight(o), weight(i)];
    }),
    (sw.host_ports ?? []).flatMap((h) => h.faults ?? []).slice(0, MAX_ROWS).map((fault) => el("p", "bad", fault)),
  ];
}

function shortfalls(title, tone, list, state) {
  const { group } = state;
  if (!list?.length) return [];
  const from = (u) => (u.source && group.trees?.length > 1 ? ` from ${u.source}` : "");
  const causes = new Map();
  for (const u of list) {
    const cause = `${from(u)}: ${u.reason}${u.remedy ? `; ${u.remedy}` : ""}`;
    causes.set(cause, causes.get(cause) ?? []).get(cause).push(u);
  }
  const names = (all) => [
    ...all.slice(0, MAX_NAMES).flatMap((u, i) => [i > 0 && ", ", lead({ group: group.name, receiver: u.receiver, source: u.source }, u.receiver)]),
    all.length > MAX_NAMES && ` and ${all.length - MAX_NAMES} more`,
  ];
  return [
    el("h3", tone, title),
    el("ul", "", [...causes].slice(0, MAX_ROWS).map(([cause, receivers]) => el("li", "", el("b", "", names(receivers)), withLeads(cause, state)))),
    more([...causes], "The terminal commands list them all."),
  ];
}

function treeDetail(group, tree, onTree) {
  const keys = group.trees.map(treeKey);
  const urgency = (l) => ["bypassed", "unprotected", "protected"].indexOf(l.protection.state);
  const rate = (sw, unit) => el("span", { className: "rate", rateOf: sw, unit }, "…");
  return [
    el("h3", "", keys.length > 1 ? count(keys.length, "source") : `Source ${keys[0]}`),
    keys.length > 1 && el("select", { ariaLabel: "Source", onchange: (event) => onTree(event.target.value) },
      keys.map((key) => el("option", { value: key, selected: key === treeKey(tree) }, key))),
    el("p", "", tree.nodes?.length
      ? `Out-degree ${tree.max_out_degree} (lower bound ${tree.lower_bound}), cost ${short(tree.cost)}`
      : "No receiver is served from this source."),
    ...table("Switches", ["Switch", "Copies / cap", "Packets", "Traffic"], tree.nodes, (n) =>
      [lead({ switch: n.switch }, n.switch), gauge(`${n.copies} / ${n.cap}`, n.copies, n.cap, n.copies > n.cap), rate(n.switch, "packets"), rate(n.switch, "bits")]),
    ...table("Receivers", ["Receiver", "Port", "Cost", "Stretch / limit"], tree.receivers?.toSorted((a, b) => b.stretch - a.stretch), (r) =>
      [[lead({ group: group.name, receiver: r.receiver }, r.receiver), r.router && " (router)", r.bypassed && el("div", "bypass", "on a bypass")], portName(r.switch, r.port), short(r.cost), gauge(`${r.stretch.toFixed(2)} / ${short(group.stretch)}`, r.stretch, group.stretch, isOver(r, group))]),
    ...table("Links", ["Link", "Protection"], tree.edges?.filter((l) => l.protection).sort((a, b) => urgency(a) - urgency(b)), (l) =>
      [el("span", "link-name", lead({ cable: cableId(l) }, linkName(l))), protectionNote(l)]),
  ];
}

function groupDetail(state, onTree) {
  const { group, tree } = state;
  const kind = group.declared ? (group.open ? "open" : "closed") : "learned from the hosts";
  const listed = [...(group.unserved ?? []), ...(group.unverified ?? []), ...(group.over_stretch ?? [])].some((u) => group.reason?.endsWith(u.reason));
  const filter = (m) => (m.mode === "include" ? `only ${m.sources?.join(", ")}` : m.sources?.length ? `all but ${m.sources.join(", ")}` : "all");
  const expiry = (m) => (Date.parse(m.expires) > 0 ? clock(m.expires) : "–");
  return [
    el("h2", "", group.name, stateBadge(group.state)),
    el("p", "dim", `${group.address}${inVLAN(group.vlan)}, ${kind}; ${group.algorithm}, stretch at most ${short(group.stretch)}`),
    group.rate_bps && el("p", "dim", `Rate ${bits(group.rate_bps)}, priority ${group.priority ?? 0}`),
    group.reason && !listed && el("p", group.state, withLeads(group.reason, state)),
    bypassNotices(tree),
    shortfalls("Unserved", "bad", group.unserved, state),
    shortfalls("Unverified", "bad", group.unverified, state),
    shortfalls("Over the stretch", "warn", group.over_stretch, state),
    fullLinks(group.full_links, state.network),
    tree && treeDetail(group, tree, onTree),
    table("Members", ["Port", "Joined by", "Sources", "Expires"], group.members, (m) =>
      [(m.host ? `${m.port} (${m.host})` : m.port) + inVLAN(m.vlan), m.protocol, filter(m), expiry(m)]),
  ];
}

export function showDetail(state, onTree) {
  const { network, place, chosen, group, tree } = state, { topology } = network;
  const sw = network.switches.get(place?.switch), cable = network.cables.get(place?.cable);
  const back = () => el("p", "", lead(undefined, group ? `← Back to ${group.name}` : "← Back to the whole network"));
  byId("why").hidden = !group || Boolean(place);
  showLoad(state);
  if (cable) return fill(byId("detail"), withoutLoad([cable, group?.name]), () => [back(), cableDetail(cable)]);
  if (sw?.gone) return fill(byId("detail"), [sw, group?.name], () => [back(), goneDetail(sw)]);
  if (sw) {
    const own = [...network.cables.values()].filter((c) => c.from === sw.name || c.to === sw.name);
    return fill(byId("detail"), withoutLoad([sw, own, place, group?.name]), () => [back(), switchDetail(sw, topology, place.port)]);
  }
  fill(byId("detail"), [chosen, group, tree && treeKey(tree), state.loading], () => {
    if (group) return groupDetail(state, onTree);
    if (chosen) return el("p", "dim", state.loading ? "Loading…" : `There is no group "${chosen}" at present.`);
    return el("p", "dim", "Choose a group to see its tree, or a switch or a link on the map.");
  });
}

// showRates takes a function from a switch's name to its rates, its error, or nothing yet.
export function showRates(rateOf) {
  for (const cell of byId("detail").querySelectorAll(".rate")) {
    const rate = rateOf(cell.rateOf);
    cell.title = rate?.error ?? "";
    setText(cell, !rate ? "…" : rate.error ? "unknown" : scaled(rate[cell.unit], cell.unit === "bits" ? "b/s" : "p/s"));
  }
}

export function showAnswer(answer, state) {
  const tone = { delivered: "good", source_silent: "warn", asking: "dim" }[answer?.verdict] ?? "bad";
  const hop = (h) => `${h.switch} (${h.error ? "?" : `+${h.recent}`})`;
  fill(byId("why-answer"), answer, () => answer && [
    el("p", tone, withLeads(answer.cause, state)),
    answer.remedy && el("p", "", `What to do: ${answer.remedy}`),
    (answer.notes ?? []).map((note) => el("p", "warn", note)),
    ...fullLinks(answer.full_links, state.network),
    (answer.paths ?? []).flatMap((path) => [el("p", "dim", `${treeKey(path)} → ${path.hops.map(hop).join(" → ")}`), ...unprotectedHops(path)]),
  ]);
}
