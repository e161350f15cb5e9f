"use strict";
const byId = (id) => document.getElementById(id);
const drawing = JSON.parse(byId("data").textContent);
const MOST_NAMED = 80; // more names would run into each other
const looks = new Map(drawing.relations.map(([name, color, dashes]) => [name, { color, dashes }]));

function add(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function addKey(name, style, className = "") {
  const key = add(byId("legend"), "span");
  Object.assign(Object.assign(add(key, "i"), { className }).style, style);
  key.append(name);
}

byId("title").textContent = drawing.title;
byId("note").textContent = `${drawing.note} Drag a node, or click for its values.`;
if (drawing.keyTitle) add(byId("legend"), "span", drawing.keyTitle);
for (const [kind, background] of drawing.kinds) addKey(kind, { background });
for (const [name, { color, dashes }] of looks) {
  const line = !dashes ? "solid" : dashes[0] > dashes[1] ? "dashed" : "dotted";
  if (name) addKey(name, { borderTopStyle: line, borderTopColor: color.color }, "edge");
}

const nodes = drawing.nodes.map(({ id, name, label, colour, isCentre, x, y }) => ({
  id,
  x,
  y,
  label: !colour || isCentre ? name : drawing.nodes.length <= MOST_NAMED ? label : undefined,
  shape: colour ? "dot" : "box",
  size: isCentre ? 18 : 11,
  borderWidth: isCentre ? 3 : 1,
  color: { background: colour ?? "#fff", border: isCentre ? "#000" : (colour ?? "#666") },
}));
const edges = drawing.edges.map(({ from, to, name }, id) => ({ id, from, to, ...looks.get(name) }));
const network = new vis.Network(byId("graph"), { nodes, edges }, {
  layout: { randomSeed: 1, improvedLayout: false },
  physics: !drawing.isTree && { solver: "forceAtlas2Based", stabilization: { iterations: 300 } },
  nodes: { chosen: false, font: { size: drawing.isTree ? 22 : 15, vadjust: -2, strokeWidth: 3, strokeColor: "#fff" } },
  edges: {
    smooth: drawing.isTree && { type: "cubicBezier", forceDirection: "horizontal" },
    arrows: { to: { enabled: drawing.isTree, scaleFactor: 0.5 } },
  },
});
network.once("stabilizationIterationsDone", () => {
  network.setOptions({ physics: false }); // so that a node stays where it is dropped
  document.body.dataset.ready = true;
});
network.on("click", (clicked) => {
  const chosen = drawing.nodes[clicked.nodes[0]] ?? drawing.edges[clicked.edges[0]];
  const panel = byId("chosen");
  panel.hidden = !chosen;
  panel.replaceChildren();
  if (!chosen) return;
  add(panel, "b", chosen.name);
  for (const [name, value] of chosen.values) add(panel, "div", `${name}: ${value}`);
});
