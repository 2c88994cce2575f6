// Names come from switches and files. They reach the page only through el(), as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function el(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), typeof properties === "string" ? { className: properties } : properties);
  for (const child of children.flat()) if (child || child === 0) node.append(child);
  return node;
}

const shown = new WeakMap();

// fill redraws a container only if its data changed, which spares the reader's selection and focus.
export function fill(container, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(container) === key) return;
  shown.set(container, key);
  container.replaceChildren(...[build()].flat(Infinity).filter(Boolean));
}

// setChildren leaves alone the nodes that are already in their place.
export function setChildren(container, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...container.children]) if (!wanted.has(child)) child.remove();
  nodes.forEach((node, i) => container.children[i] === node || container.insertBefore(node, container.children[i] ?? null));
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const count = (n, one, many = one + "s") => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
export const short = (number) => String(Number(number.toPrecision(4)));

export function scaled(value, unit) {
  let step = 0;
  for (; value >= 999.5 && step < 4; step++) value /= 1000;
  return `${value < 1 ? Number(value.toFixed(1)) : Number(value.toPrecision(3))} ${["", "k", "M", "G", "T"][step]}${unit}`;
}

export const LOCAL = 0xfffffffe;
export const portNumber = (number) => (number === LOCAL ? "LOCAL" : String(number));
export const portName = (sw, number) => `${sw}:${portNumber(number)}`;
export const inVLAN = (vlan) => (vlan ? ` in VLAN ${vlan}` : "");
export const treeKey = (tree) => (tree.source_ip ? `${tree.source} (${tree.source_ip})` : tree.source)
  + inVLAN(tree.vlan) + (tree.tagged ? ", tagged" : "") + (tree.for_members ? ", with members" : "");
export const isOver = (receiver, group) => receiver.stretch > group.stretch * (1 + 1e-9);
export const linkName = (l) => `${portName(l.from, l.from_port)} → ${portName(l.to, l.to_port)}`;
