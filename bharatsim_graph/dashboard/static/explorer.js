// The contact network around one agent, and the tree of who infected whom.
import { Canvas } from "./drawing.js";
import { button, element } from "./elements.js";
import { field, hint, row, segments, select } from "./forms.js";
import { request } from "./requests.js";

const HINTS = {
  contacts: "Click a place or an agent to expand it, and again to fold it. Drag to zoom; double-click to zoom out.",
  tree: "Each dot is a case, coloured by where it was caught; click one to read about it. Leave the id empty for the largest tree.",
};
const page = document.getElementById("network-page");
const canvas = new Canvas(pick);
const id = element("input", { onkeydown: ({ key }) => key === "Enter" && find() });
const tick = element("input", { type: "range", min: 1, oninput: showTick, onchange: () => draw() });
const tickField = field("Tick", tick);
const heading = element("h2");
const help = hint("");
const facts = element("div", { class: "stack" });
const modes = segments([["contacts", "Contacts"], ["tree", "Transmission tree"]], "contacts", (chosen) => {
  mode = chosen;
  if (mode === "tree" && id.value === suggested) id.value = "";
  find();
});
let mode = "contacts", label, agent, suggested, toggled = [], picked, perDay, drawings = 0;

function showTick() {
  const day = Number(((tick.value - 1) / perDay).toFixed(2));
  tickField.firstChild.textContent = `States at tick ${tick.value} (day ${day})`;
}

function find() {
  if (mode === "contacts") id.value = id.value.trim() || suggested;
  [agent, toggled, picked] = [id.value.trim(), [], undefined];
  draw(true);
}

function pick({ customdata: node }) {
  if (!node) return;
  picked = node;
  if (mode === "tree") return showFacts();
  toggled = toggled.includes(node) ? toggled.filter((each) => each !== node) : [...toggled, node];
  draw(true);
}

function showFacts() {
  const node = canvas.view.nodes?.[picked] ?? canvas.view.nodes?.[canvas.view.root];
  if (!node) return facts.replaceChildren();
  const go = (to) => () => {
    [mode, label, id.value] = [to, node.type, node.id];
    page.querySelector("select").value = label;
    modes.choose(to);
    find();
  };
  const list = (pairs) => element("dl", { class: "facts" }, pairs.map(([name, value]) =>
    [element("dt", {}, name), element("dd", {}, value)]));
  const [when, saved] = node.saved ?? ["", []];
  facts.replaceChildren(element("h2", {}, node.name), list(node.facts),
    node.is_agent ? row(button("Their contacts", go("contacts")), button("Their tree", go("tree"))) : "",
    saved.length ? element("div", { class: "field" }, element("span", {}, when), list(saved)) : "");
}

async function draw(isNewShape) {
  help.textContent = HINTS[mode];
  tickField.hidden = mode === "tree";
  const asked = { label, id: agent, tick: tick.valueAsNumber, toggled };
  const view = await canvas.show(request("POST", mode, asked), isNewShape ? ++drawings : drawings);
  if (!view) return;
  heading.textContent = view.title ?? "";
  showFacts();
}

export async function showExplorer() {
  const run = await request("GET", "agents").catch((error) => ({ error: error.message }));
  if (run.error) {
    const message = element("p", { class: "message" }, run.error);
    return page.replaceChildren(element("div", { class: "card whole" }, message));
  }
  Object.assign(tick, { min: run.first_tick, max: run.last_tick });
  if (page.contains(tick)) return draw();
  [label, suggested, perDay, tick.value] = [run.label, run.id, run.ticks_per_day, run.tick];
  page.replaceChildren(
    element("div", { class: "card panel" }, modes,
      row(field("Agent", select(run.labels, label, (chosen) => (label = chosen))), field("Id", id),
        button("Find", find, "primary")),
      tickField, help, facts),
    element("div", { class: "card" },
      element("header", {}, heading, canvas.exportButtons(() => heading.textContent)), canvas.root));
  showTick();
  find();
}
