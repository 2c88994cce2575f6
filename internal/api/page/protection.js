// The words for links' protection. A daemon that has it turned off sends none.

import { el, linkName, short } from "./dom.js";

export const isBypassed = (link) => link.protection?.state === "bypassed";
export const isUnprotected = (link) => link.protection?.state === "unprotected";

export const via = ({ bypass }) => (bypass?.length > 2 ? `via ${bypass.slice(1, -1).join(", ")}` : "via a parallel link");

export function protectionNote({ protection: p }) {
  if (p?.state === "protected") return el("div", "dim", `protected ${via(p)}`);
  if (p?.state === "unprotected") return el("div", "warn", `unprotected: ${p.reason}`);
  if (p?.state === "bypassed") return el("div", "bypass", `failed, and bypassed ${via(p)} at cost ${short(p.bypass_cost ?? 0)}`);
}

// groupProtection is a few words for the list of groups, unless all is protected.
export const groupProtection = ({ protection: n }) => (n?.bypassed ? ", on a bypass" : n?.unprotected ? `, ${n.unprotected} unprotected` : "");

// bypassNotices head a tree's details while a bypass carries it.
export function bypassNotices(tree) {
  const failed = (tree?.edges ?? []).filter(isBypassed);
  if (!failed.length) return [];
  const worst = (tree.receivers ?? []).reduce((most, r) => (r.bypassed ? Math.max(most, r.stretch) : most), 1);
  return [
    el("h3", "bypass", `On a bypass, at a stretch of up to ${worst.toFixed(2)}`),
    el("ul", "", failed.map((l) => el("li", "", el("b", "", linkName(l)), ` has failed, and the packets go ${via(l.protection)}`))),
  ];
}

// unprotectedHops lists the links of one of why's paths that have no protection.
export const unprotectedHops = ({ hops }) => hops.slice(0, -1).flatMap((h, i) => (isUnprotected(h)
  ? el("p", "warn", `${linkName({ from: h.switch, from_port: h.out_port, to: hops[i + 1].switch, to_port: hops[i + 1].in_port })} is unprotected: ${h.protection.reason}`)
  : []));
