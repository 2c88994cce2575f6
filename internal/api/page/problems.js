// The list of what is wrong. Causes come before their effects: switches, then links, then groups.

import { byId, count, el, fill, linkName, setText } from "./dom.js";
import { lead, withLeads } from "./leads.js";
import { directions, isOverloaded, overloadText } from "./load.js";
import { cableName } from "./network.js";
import { via } from "./protection.js";

// No kind of problem may push the others out of sight.
const MAX_OF_A_KIND = 30;

const problem = (tone, place, title, detail) => ({ tone, place, title, detail });

function lostSwitches({ switches }) {
  return [...switches.values()].filter((s) => !s.connected && !s.drained).map((s) => (s.gone
    ? problem("bad", { switch: s.name }, `Switch ${s.name} is gone`, "")
    : problem("bad", { switch: s.name }, `Switch ${s.name} is disconnected`, "it may still forward, but cannot be changed or checked")));
}

// A switch that is gone stands for its links.
function lostLinks({ cables, switches }) {
  return [...cables.values()].filter((c) => c.lost.length && !c.drained && !switches.get(c.from).gone && !switches.get(c.to).gone).map((c) => problem(
    "bad", { cable: c.id }, `Link ${c.links.length ? linkName(c.lost[0]) : cableName(c)} is down`,
    [c.lost[0].cause, c.bypassed.length && `bypassed ${via(c.bypassed[0].protection)}`].filter(Boolean).join("; ")));
}

const portFaults = ({ topology }) => topology.switches.flatMap((s) => (s.host_ports ?? []).flatMap((h) => (h.faults ?? []).map((fault) =>
  problem("bad", { switch: s.name, port: h.number }, `A port of ${s.name} is at fault`, fault))));

const fullLinks = ({ topology }) => directions(topology).filter(isOverloaded).map((d) => problem("bad", d.place, `${d.from} → ${d.to} is full`, overloadText(d)));

const flappingLinks = ({ cables }) => [...cables.values()].filter((c) => c.links.some((l) => l.damped)).map((c) =>
  problem("warn", { cable: c.id }, `Link ${cableName(c)} has flapped`, "it is used only as a last resort"));

function groupProblem(g) {
  const first = g.unserved?.[0] ?? g.over_stretch?.[0] ?? g.unverified?.[0];
  const others = g.unserved?.length > 1 ? ` (${count(g.unserved.length, "receiver")} unserved)` : "";
  return problem(g.state === "degraded" ? "bad" : "warn", { group: g.name, receiver: first?.receiver, source: first?.source },
    `Group ${g.name} is ${g.state}${others}`, g.reason ?? (first ? `${first.receiver}: ${first.reason}` : ""));
}

// It is no fault that a tree is on its way, that nobody sends to an open group, or that a standby has no trees.
const isStuck = (g, status) => g.state === "pending" && status.role === "active" && !/is (still )?being (computed|installed|adopted|discovered|searched)|no source has sent/.test(g.reason);

function maintenance({ switches, cables }) {
  const ofSwitch = (c) => switches.get(c.from).drained || switches.get(c.to).drained;
  return [
    ...[...switches.values()].filter((s) => s.drained).map((s) => problem("drained", { switch: s.name }, `Switch ${s.name} is drained${s.gone ? " and unplugged" : s.connected ? "" : " and disconnected"}`, "")),
    ...[...cables.values()].filter((c) => c.drained && !ofSwitch(c)).map((c) => problem("drained", { cable: c.id }, `Link ${cableName(c)} is drained${c.links.length ? "" : " and unplugged"}`, "")),
  ];
}

const rowsOf = (list, what) => [
  ...list.slice(0, MAX_OF_A_KIND).map((p) => el("li", p.tone, lead(p.place, el("b", "", p.title), p.detail && el("span", "dim", `: ${p.detail}`)))),
  list.length > MAX_OF_A_KIND && el("li", "dim", `and ${(list.length - MAX_OF_A_KIND).toLocaleString("en")} more ${what}`),
];

export function showProblems(state) {
  const { status, network, groups } = state, warnings = status.warnings ?? [], unseen = status.unseen ?? [], refusal = status.config.error;
  const kinds = [
    [lostSwitches(network), "lost switches"], [lostLinks(network), "lost links"], [portFaults(network), "faults of ports"], [fullLinks(network), "full links"],
    [groups.filter((g) => g.state === "degraded").map(groupProblem), 'degraded groups: filter the groups by "degraded"'],
    [groups.filter((g) => isStuck(g, status)).map(groupProblem), 'pending groups: filter the groups by "pending"'],
    [flappingLinks(network), "links that have flapped"],
  ];
  const total = kinds.reduce((n, [list]) => n + list.length, refusal ? 1 : 0), drains = maintenance(network);
  setText(byId("problem-count"), [total && total.toLocaleString("en"), warnings.length && count(warnings.length, "warning")].filter(Boolean).join(", and "));
  const calm = total || warnings.length ? "" : status.role !== "active" ? "A standby does not watch the network: open the active daemon's page."
    : status.settled ? "No problem is known." : "Switches and links are still being discovered.";
  fill(byId("problems"), [refusal, calm, kinds.map(([list]) => [list.length, list.slice(0, MAX_OF_A_KIND)]), drains], () => [
    refusal && el("li", "bad", el("b", "", "The last reload was refused, so the earlier configuration stays in force"), el("pre", "", withLeads(refusal, state))),
    calm && el("li", "dim calm", calm),
    kinds.flatMap(([list, what]) => rowsOf(list, what)),
    rowsOf(drains, "drains"),
  ]);
  fill(byId("warnings"), [warnings, unseen, network.places.size], () => [
    warnings.map((text) => el("li", "warn", withLeads(text, state))),
    unseen.map((text) => el("li", "dim", `Cannot see ${text}`)),
  ]);
}
