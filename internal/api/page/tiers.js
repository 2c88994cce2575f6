// Recognises trees, leaf-spine fabrics and fat trees by their cabling. Names play no part, and hosts only settle doubts.

import { hopsFrom, mean, pairsOf, sum } from "./graph.js";

const MAX_FABRIC_TIERS = 5;
const MAX_TREE_TIERS = 8;
const MAX_ROUND_RING = 40;
// A few intact leaves are enough to find the top tier from.
const MAX_SEEDS = 64;

// likeness is the share of their members that two sets have in common.
function likeness(a, b) {
  let common = 0;
  for (const name of a) common += b.has(name);
  return common / (a.size + b.size - common);
}

const deepest = (tiers) => Math.max(...tiers.values());

// centreOf gives the one or two switches in the middle of a tree's longest path.
function centreOf(graph, names) {
  const farthest = (hops) => [...hops.keys()].at(-1);
  const fromOneEnd = hopsFrom(graph, [farthest(hopsFrom(graph, [names[0]]))]), fromOther = hopsFrom(graph, [farthest(fromOneEnd)]);
  const radius = Math.ceil(deepest(fromOneEnd) / 2);
  return names.filter((name) => Math.max(fromOneEnd.get(name), fromOther.get(name)) === radius);
}

// Seen from a leaf, the top tier is the switches at one distance that lead on to farther ones.
function* possibleTops(graph, names) {
  const byDegree = names.toSorted((a, b) => graph.get(a).size - graph.get(b).size), seen = new Set();
  for (let i = 0; i < names.length; i += Math.ceil(names.length / MAX_SEEDS)) {
    const hops = hopsFrom(graph, [byDegree[i]]);
    for (const distance of [1, 2]) {
      const top = names.filter((name) => hops.get(name) === distance && [...graph.get(name)].some((next) => hops.get(next) > distance));
      if (!top.length || seen.has(JSON.stringify(top))) continue;
      seen.add(JSON.stringify(top));
      // A missing link hides a switch from this leaf, but leaves it much like its peers.
      yield names.filter((name) => top.some((peer) => likeness(graph.get(name), graph.get(peer)) > 0.5));
    }
  }
}

// merit says how much some tiers look like a fabric's, and is 0 if they do not.
function merit(graph, names, hosted, tiers) {
  const last = deepest(tiers), top = names.filter((name) => tiers.get(name) === 0);
  if (last < 1 || last >= MAX_FABRIC_TIERS) return 0;
  // A handful of switches round one hub are a small mesh.
  if (top.length === 1 && names.length < 8) return 0;
  const beside = (name, step) => [...graph.get(name)].filter((next) => tiers.get(next) === tiers.get(name) + step);
  // Within a tier, only peer links are usual.
  if (names.some((name) => beside(name, 0).length > (tiers.get(name) ? 1 : 3))) return 0;
  if (sum(names, (name) => beside(name, 0).length) > sum(names, (name) => graph.get(name).size) / 3) return 0;

  const below = new Map(names.map((name) => [name, beside(name, 1)]));
  const leaves = names.filter((name) => !below.get(name).length), bottom = leaves.filter((name) => tiers.get(name) === last);
  const level = bottom.length / leaves.length;
  const reach = mean(top, (name) => {
    const reached = hopsFrom(below, [name]);
    return mean(leaves, (leaf) => reached.has(leaf));
  });
  if (level < 0.7 || reach < 0.7) return 0;

  // Leaves come in sets with the same uplinks, which tells a fabric from a grid. Hosts on top call for more proof.
  const doubtful = mean(top, (name) => hosted.has(name)) > 0.5;
  const uplinks = bottom.map((name) => new Set(beside(name, -1)));
  const paired = mean(uplinks, (own) => uplinks.some((other) => other !== own && likeness(own, other) >= (doubtful ? 0.75 : 0.5)));
  if (paired < 0.5 || (doubtful && bottom.length <= top.length)) return 0;

  // Upside down, a fabric is a fabric too. The hosts are at the bottom, and so are most switches.
  const hostsBelow = sum(bottom, (name) => hosted.has(name)) / (sum(names, (name) => hosted.has(name)) || 1);
  return 2 * level + 2 * reach + hostsBelow + bottom.length / names.length;
}

// tiersOf gives each of some connected switches its tier, from 0 at the top, or nothing if they have no tiers.
export function tiersOf(graph, names, hosted) {
  if (names.length < 3) return undefined;
  if (pairsOf(graph, names).length === names.length - 1) {
    const centre = centreOf(graph, names), tiers = hopsFrom(graph, centre);
    const branches = names.some((name) => graph.get(name).size > 2) || (names.length === 3 && !hosted.has(centre[0]));
    return branches && deepest(tiers) < MAX_TREE_TIERS ? tiers : undefined;
  }
  const candidates = [...possibleTops(graph, names)].map((top) => hopsFrom(graph, top));
  // Fabrics of more than three tiers are found from their hosts.
  const heights = hopsFrom(graph, names.filter((name) => hosted.has(name))), height = deepest(heights);
  if (heights.size) candidates.push(new Map(names.map((name) => [name, height - heights.get(name)])));
  let best, most = 0;
  for (const tiers of candidates) {
    const score = merit(graph, names, hosted, tiers);
    if (score > most) [best, most] = [tiers, score];
  }
  return best;
}

// chainOf lists some connected switches from end to end, if they form a line, or a ring that is too long to draw round.
export function chainOf(graph, names) {
  const end = names.find((name) => graph.get(name).size < 2);
  if (names.some((name) => graph.get(name).size > 2) || (end === undefined && names.length <= MAX_ROUND_RING)) return undefined;
  const chain = new Set([end ?? names[0]]);
  for (const name of chain) chain.add([...graph.get(name)].find((next) => !chain.has(next)) ?? name);
  return [...chain];
}
