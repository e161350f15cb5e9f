"use strict";
const byId = (id) => document.getElementById(id);
const { tips, chains } = JSON.parse(byId("data").textContent);
const parents = new Map(chains);
const svg = document.querySelector("figure svg");
const box = svg.viewBox.baseVal;
const whole = { width: box.width, height: box.height };
const hint = byId("status").textContent;
const REACH = 24; // pixels from the pointer within which a mark answers
const MOST_ZOOM = 40;
const lit = add(svg, "g", {});
let chosen = [];
let grip = null;

function add(parent, name, attributes) {
  const element = parent.appendChild(document.createElementNS(svg.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}

const scale = () => svg.getScreenCTM().a;
const heading = (number) => tips[number][2].split("\n")[0];
const pointOf = (event) =>
  new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

function nearest(event) {
  const point = pointOf(event);
  let best = null;
  let least = REACH / scale();
  tips.forEach(([x, y], number) => {
    const distance = Math.hypot(x - point.x, y - point.y);
    if (distance < least) [best, least] = [number, distance];
  });
  return best;
}

function chainOf(number) {
  const chain = [number];
  while (parents.has(chain.at(-1))) chain.push(parents.get(chain.at(-1)));
  return chain;
}

function light() {
  lit.replaceChildren();
  for (const chain of chosen.map(chainOf)) {
    const points = chain.map((number) => tips[number].slice(0, 2));
    add(lit, "polyline", { class: "lit", points: points.join(" ") });
    for (const [cx, cy] of points) add(lit, "circle", { class: "lit", cx, cy, r: 7 / scale() });
  }
}

function choose(numbers, otherwise = hint) {
  chosen = numbers;
  const texts = numbers.map((number) => chainOf(number).reverse().map(heading).join(" → "));
  byId("status").textContent = texts.join("; ") || otherwise;
  light();
}

function moveTo(x, y) {
  box.x = Math.max(0, Math.min(x, whole.width - box.width));
  box.y = Math.max(0, Math.min(y, whole.height - box.height));
}

function zoom(factor, about = { x: box.x + box.width / 2, y: box.y + box.height / 2 }) {
  const width = Math.max(whole.width / MOST_ZOOM, Math.min(box.width / factor, whole.width));
  const ratio = width / box.width;
  box.width = width;
  box.height *= ratio;
  moveTo(about.x - (about.x - box.x) * ratio, about.y - (about.y - box.y) * ratio);
  svg.classList.toggle("zoomed", width < whole.width);
  light();
}

function showTip(event) {
  const tip = byId("tip");
  const number = nearest(event);
  tip.hidden = number === null;
  if (tip.hidden) return;
  tip.textContent = tips[number][2];
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
}

svg.addEventListener("pointerdown", (event) => {
  grip = { point: pointOf(event), x: event.clientX, y: event.clientY };
  svg.setPointerCapture(event.pointerId);
});
svg.addEventListener("pointermove", (event) => {
  if (!grip) return showTip(event);
  const point = pointOf(event);
  moveTo(box.x + grip.point.x - point.x, box.y + grip.point.y - point.y);
});
svg.addEventListener("pointerup", (event) => {
  const isClick = grip && Math.hypot(event.clientX - grip.x, event.clientY - grip.y) < 4;
  grip = null;
  showTip(event);
  if (isClick && parents.size) choose([nearest(event)].filter((number) => number !== null));
});
svg.addEventListener("pointercancel", () => (grip = null));
svg.addEventListener("pointerleave", () => (byId("tip").hidden = true));
svg.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !parents.size) return; // a page with tables is to scroll
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 400), pointOf(event));
});
byId("in").addEventListener("click", () => zoom(1.5));
byId("out").addEventListener("click", () => zoom(1 / 1.5));
byId("reset").addEventListener("click", () => {
  zoom(1 / MOST_ZOOM);
  choose([]);
});
byId("find")?.addEventListener("input", ({ target }) => {
  const id = target.value.trim();
  const found = tips.flatMap((tip, number) => (tip[3] === id ? [number] : []));
  if (found.length) moveTo(tips[found[0]][0] - box.width / 2, tips[found[0]][1] - box.height / 2);
  choose(found, id ? `No agent here has the id ${id}.` : hint);
});
