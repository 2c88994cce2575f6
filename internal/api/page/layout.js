// Where things go on the map. The same network always gets the same picture.

export const SPACING = 150;

function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [name, n] of hops) for (const next of neighbours.get(name)) if (!hops.has(next)) hops.set(next, n + 1);
  return hops;
}

// arrangePart places connected switches so that distances on the map follow distances in hops (stress
// minimisation by pairwise steps). Cytoscape's own force layout is random, and takes seconds at 200 switches.
function arrangePart(names, neighbours, random) {
  const n = names.length;
  const points = names.map(() => ({ x: random(), y: random() }));
  const hops = names.map((name) => {
    const from = hopsFrom(name, neighbours);
    return Uint16Array.from(names, (other) => from.get(other));
  });
  const diameter = Math.max(1, ...hops.map((row) => Math.max(...row)));
  const rounds = n > 500 ? 15 : 60;
  for (let round = 0; round < rounds; round++) {
    const rate = diameter ** 2 * (0.03 / diameter ** 2) ** (round / (rounds - 1));
    for (let step = Math.min(n * n, 200 * n); step > 0; step--) {
      const i = Math.floor(random() * n), j = Math.floor(random() * n);
      if (i === j) continue;
      const a = points[i], b = points[j], dx = a.x - b.x, dy = a.y - b.y;
      const distance = Math.sqrt(dx * dx + dy * dy) || 1e-6;
      const move = (Math.min(1, rate / hops[i][j] ** 2) * (distance - hops[i][j])) / (2 * distance);
      a.x -= dx * move; a.y -= dy * move;
      b.x += dx * move; b.y += dy * move;
    }
  }
  // Turn the long axis level, as screens are wide, and give dense networks the room that their size needs.
  const mean = (f) => points.reduce((sum, p) => sum + f(p), 0) / n;
  const cx = mean((p) => p.x), cy = mean((p) => p.y);
  const angle = Math.atan2(2 * mean((p) => (p.x - cx) * (p.y - cy)), mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const scale = SPACING * Math.max(1, Math.sqrt(n) / (diameter + 1));
  const cos = Math.cos(angle) * scale, sin = Math.sin(angle) * scale;
  return points.map((p) => ({ x: (p.x - cx) * cos + (p.y - cy) * sin, y: (p.y - cy) * cos - (p.x - cx) * sin }));
}

// freeSpot spirals out from a wish until nothing taken is near.
export function freeSpot(wish, taken, room = SPACING * 0.5) {
  for (let step = 0; ; step++) {
    const radius = room * 0.4 * Math.sqrt(step), angle = step * 2.39996;
    const spot = { x: wish.x + radius * Math.cos(angle), y: wish.y + radius * Math.sin(angle) };
    if (taken.every((p) => (p.x - spot.x) ** 2 + (p.y - spot.y) ** 2 >= room ** 2)) return spot;
  }
}

// arrange takes each switch's neighbours and returns each switch's position. Separate parts go side by side in rows.
export function arrange(neighbours) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const positions = new Map(), taken = [];
  const rowWidth = SPACING * 1.3 * Math.sqrt(neighbours.size);
  let left = 0, top = 0, bottom = 0;
  for (const start of neighbours.keys()) {
    if (positions.has(start)) continue;
    if (left > rowWidth) [left, top] = [0, bottom + SPACING];
    const names = [...hopsFrom(start, neighbours).keys()];
    const points = arrangePart(names, neighbours, random);
    const dx = left - Math.min(...points.map((p) => p.x)), dy = top - Math.min(...points.map((p) => p.y));
    names.forEach((name, i) => {
      const spot = freeSpot({ x: points[i].x + dx, y: points[i].y + dy }, taken);
      positions.set(name, spot);
      taken.push(spot);
      left = Math.max(left, spot.x + SPACING);
      bottom = Math.max(bottom, spot.y);
    });
  }
  return positions;
}

// besideSwitch finds a host the emptiest place around its switch, away from its links.
export function besideSwitch(centre, linked, taken) {
  const obstacles = taken.filter((p) => p !== centre && Math.hypot(p.x - centre.x, p.y - centre.y) < 3 * SPACING);
  for (const p of linked) {
    const length = Math.hypot(p.x - centre.x, p.y - centre.y) || 1;
    obstacles.push({ x: centre.x + ((p.x - centre.x) * 70) / length, y: centre.y + ((p.y - centre.y) * 70) / length });
  }
  let best, mostRoom = -1;
  for (let step = 0; step < 24; step++) {
    const angle = (step * Math.PI) / 12;
    const spot = { x: centre.x + 70 * Math.sin(angle), y: centre.y + 70 * Math.cos(angle) };
    const room = Math.min(...obstacles.map((p) => Math.hypot(p.x - spot.x, p.y - spot.y)));
    if (room > mostRoom) [best, mostRoom] = [spot, room];
  }
  return freeSpot(best, obstacles, 22);
}
