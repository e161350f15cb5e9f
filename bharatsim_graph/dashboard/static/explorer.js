// The contact network around one agent, and the tree of who infected whom.
import { Canvas } from "./drawing.js";
import { button, element, facts } from "./elements.js";
import { checkbox, field, hint, row, segments, select } from "./forms.js";
import { request } from "./requests.js";

const HINTS = {
  contacts: "Click a node to read about it and expand it, and again to fold it. Drag nodes, or the picture; scroll to zoom.",
  tree: "Each dot is a case, coloured by where it was caught; click one to read about it. Leave the id empty for the largest tree.",
};
const page = document.getElementById("network-page");
const canvas = new Canvas(pick);
const id = element("input", { onkeydown: ({ key }) => key === "Enter" && find() });
const tick = element("input", { type: "range", min: 1, oninput: showTick, onchange: () => draw() });
const tickField = field("Tick", tick);
const heading = element("h2");
const help = hint("");
const about = element("div", { class: "card panel" });
const [since, until] = [0, 0].map(() => element("input", { type: "number", min: 0, onchange: () => draw() }));
const days = row(field("From day", since), field("To day", until));
const meetings = element("div", { class: "stack" }, checkbox("Only who was really met", false, chooseMeetings), days);
const modes = segments([["contacts", "Contacts"], ["tree", "Transmission tree"]], "contacts", (chosen) => {
  mode = chosen;
  if (mode === "tree" && id.value === suggested) id.value = "";
  find();
});
let mode = "contacts", label, agent, suggested, toggled = [], picked, perDay, lastDay, drawings = 0;
days.hidden = true;

// At first, the week up to the tick that is shown.
function chooseMeetings(on) {
  days.hidden = !on;
  until.value = Math.min(Math.floor((tick.value - 1) / perDay), lastDay);
  since.value = Math.max(until.value - 6, 0);
  draw();
}

function showTick() {
  const day = Number(((tick.value - 1) / perDay).toFixed(2));
  tickField.firstChild.textContent = `States at tick ${tick.value} (day ${day})`;
}

function find() {
  if (mode === "contacts") id.value = id.value.trim() || suggested;
  [agent, toggled, picked] = [id.value.trim(), [], undefined];
  draw(true);
}

function pick(node) {
  const isRead = node !== picked && canvas.view.nodes[node].is_open;
  picked = node;
  if (mode === "tree" || isRead) return showFacts();
  toggled = toggled.includes(node) ? toggled.filter((each) => each !== node) : [...toggled, node];
  draw(true);
}

function showFacts() {
  const node = canvas.view.nodes?.[picked] ?? canvas.view.nodes?.[canvas.view.root];
  if (!node) return (about.hidden = true);
  const go = (to) => () => {
    [mode, label, id.value] = [to, node.type, node.id];
    page.querySelector("select").value = label;
    modes.choose(to);
    find();
  };
  const [when, saved] = node.saved ?? ["", []];
  about.hidden = false;
  about.replaceChildren(element("h2", {}, node.name), facts(node.facts),
    node.is_agent ? row(button("Their contacts", go("contacts")), button("Their tree", go("tree"))) : "",
    saved.length ? element("div", { class: "field" }, element("span", {}, when), facts(saved)) : "");
}

async function draw(isNewShape) {
  help.textContent = HINTS[mode];
  tickField.hidden = mode === "tree";
  meetings.hidden = mode === "tree" || lastDay < 0;
  const met = !days.hidden && { since: Math.round(since.value), until: Math.round(until.value) };
  const asked = { label, id: agent, tick: tick.valueAsNumber, toggled, ...met };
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
  lastDay = since.max = until.max = run.last_day;
  if (page.contains(tick)) return draw();
  [label, suggested, perDay, tick.value] = [run.label, run.id, run.ticks_per_day, run.tick];
  page.replaceChildren(
    element("div", { class: "card panel" }, modes,
      row(field("Agent", select(run.labels, label, (chosen) => (label = chosen))), field("Id", id),
        button("Find", find, "primary")),
      tickField, meetings, help),
    element("div", { class: "card" },
      element("header", {}, heading, canvas.exportButtons(() => heading.textContent)), canvas.root),
    about);
  showTick();
  find();
}
