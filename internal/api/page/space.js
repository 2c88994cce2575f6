// Sizes on the map, and the search for room. A box is a centre, x and y, with a width w and a height h.

// Layouts aim to fill this, which is about the map's size in a laptop's window.
export const CANVAS = { w: 1000, h: 480 };
export const FONT_SIZE = 12;
export const FONT_FAMILY = "system-ui, sans-serif";
// The width of a switch that stands upright, with its name turned.
export const UPRIGHT = 14;
const MAX_LABEL = 24;

// clip shortens a name in its middle, since names that start alike differ at the end.
export function clip(name) {
  const letters = [...name.replace(/\s/g, " ")];
  return (letters.length > MAX_LABEL ? [...letters.slice(0, 11), "…", ...letters.slice(12 - MAX_LABEL)] : letters).join("");
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${FONT_SIZE}px ${FONT_FAMILY}` });
export const textWidth = (text) => Math.ceil(ruler.measureText(text).width);

// sizeOf is a switch's size. On a roomy map it has a second line, for its copies or its state.
export function sizeOf(name, roomy, upright) {
  const length = textWidth(clip(name)) + 8;
  if (upright) return { w: UPRIGHT, h: length };
  return roomy ? { w: Math.max(72, length + 6), h: 34 } : { w: length, h: 18 };
}

export const overlap = (a, b, gap) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 + gap && Math.abs(a.y - b.y) < (a.h + b.h) / 2 + gap;

// freeSpot moves a box along a spiral until it is clear of those taken.
export function freeSpot(box, taken, gap) {
  for (let step = 0; ; step++) {
    const radius = 5 * Math.sqrt(step) + step / 20, angle = step * 2.39996;
    const spot = { ...box, x: box.x + radius * Math.sin(angle), y: box.y + radius * Math.cos(angle) };
    if (!taken.some((other) => overlap(spot, other, gap))) return spot;
  }
}

export function boundsOf(boxes) {
  const [left, top] = [Math.min(...boxes.map((b) => b.x - b.w / 2)), Math.min(...boxes.map((b) => b.y - b.h / 2))];
  const [right, bottom] = [Math.max(...boxes.map((b) => b.x + b.w / 2)), Math.max(...boxes.map((b) => b.y + b.h / 2))];
  return { x: (left + right) / 2, y: (top + bottom) / 2, w: right - left, h: bottom - top, left, top, right, bottom };
}

// besideSwitch finds a host room next to its switch, as far as can be from the switch's links.
export function besideSwitch(size, centre, linked, taken, distance) {
  const bearings = linked.map((p) => Math.atan2(p.x - centre.x, p.y - centre.y));
  const clearance = (angle) => Math.min(1.2, ...bearings.map((b) => Math.acos(Math.cos(angle - b))));
  // Of equally clear directions, the nearest to straight down comes first.
  const angles = Array.from({ length: 24 }, (_, i) => ((i % 2 ? -1 : 1) * Math.ceil(i / 2) * Math.PI) / 12).sort((a, b) => clearance(b) - clearance(a));
  const spots = angles.map((angle) => ({
    ...size,
    x: centre.x + ((centre.w + size.w) / 2 + distance) * Math.sin(angle),
    y: centre.y + ((centre.h + size.h) / 2 + distance) * Math.cos(angle),
  }));
  return spots.find((spot) => !taken.some((other) => overlap(spot, other, 2))) ?? freeSpot(spots[0], taken, 2);
}
