// A graph is a Map from each switch's name to the Set of its neighbours' names.

// graphOf counts lost links and switches too, so that a failure does not change the network's shape.
export function graphOf(switches, links) {
  const graph = new Map(switches.map((s) => [s.name, new Set()]));
  for (const { from, to } of links) {
    if (from === to || !graph.has(from) || !graph.has(to)) continue;
    graph.get(from).add(to);
    graph.get(to).add(from);
  }
  return graph;
}

// hopsFrom gives the distance from the nearest of starts to each switch that can be reached through allowed ones.
export function hopsFrom(graph, starts, allowed = () => true) {
  const hops = new Map(starts.map((name) => [name, 0]));
  for (const [name, n] of hops) for (const next of graph.get(name)) if (!hops.has(next) && allowed(next)) hops.set(next, n + 1);
  return hops;
}

// partsOf splits some switches into those that are connected among themselves, and keeps their order.
export function partsOf(graph, names) {
  const left = new Set(names), parts = [];
  for (const start of left) {
    const reached = hopsFrom(graph, [start], (name) => left.has(name));
    parts.push(names.filter((name) => reached.has(name)));
    for (const name of reached.keys()) left.delete(name);
  }
  return parts;
}

export const pairsOf = (graph, names = [...graph.keys()]) => names.flatMap((a) => [...graph.get(a)].filter((b) => a < b).map((b) => [a, b]));
export const sum = (list, value) => list.reduce((total, item) => total + value(item), 0);
export const mean = (list, value) => sum(list, value) / (list.length || 1);
