// The read-only Cypher console.
import { addWidget } from "./board.js";
import { CypherEditor } from "./cypher.js";
import { Canvas } from "./drawing.js";
import { guessColumns } from "./editor.js";
import { button, element } from "./elements.js";
import { field, hint, row, segments, select } from "./forms.js";
import { request, viewOf } from "./requests.js";
import { schemaParts } from "./schema.js";

const KINDS = [["table", "Table"], ["line", "Line"], ["bar", "Bar"], ["graph", "Graph"]];
const page = document.getElementById("cypher-page");
const canvas = new Canvas();
const text = new CypherEditor("MATCH path = (:Person {id: 1})--()--()\nRETURN path LIMIT 50", run);
const about = element("div", { class: "stack" });
const schema = element("div", { class: "card panel schema" }, hint("Asking Neo4j…"));
const pin = button("Pin as a widget", () => addWidget(widget));
const kinds = segments(KINDS, "table", (kind) => widget && show({ ...widget, kind }, false));
let named, inputs = {}, held = {}, widget, shown, runs = 0;

// As on the command line: JSON if it is JSON, else text. The server reads it, to keep long ids whole.
const typed = (value) => (typeof value === "string" && !/^[\s\d"[{-]|^(true|false|null)$/.test(value)
  ? value : JSON.stringify(value));

function choose(query) {
  named = query;
  inputs = {};
  text.value = query?.cypher ?? "";
  const parameters = Object.entries(query?.parameters ?? {}).sort(([one], [other]) =>
    (other === "scenario") - (one === "scenario")).map(([name, { description, default: usual }]) => {
    inputs[name] = argument(name, usual);
    return element("div", {}, field(name, inputs[name]), hint(description));
  });
  about.replaceChildren(...(query ? [hint(query.description), element("div", { class: "arguments" }, parameters)] : []));
  about.hidden = !query;
  text.root.classList.toggle("named", Boolean(query));
}

// A scenario is chosen from those that Neo4j keeps: at first the page's own run, if it is among them.
function argument(name, usual) {
  if (!["scenario", "base"].includes(name) || !held.scenarios) {
    return element("input", { value: typed(usual), onkeydown: ({ key }) => key === "Enter" && run() });
  }
  const options = [["null", name === "base" ? "The oldest other" : "The current run"], ...held.scenarios.map((each) => [typed(each), each])];
  return select(options, name === "scenario" && held.scenario ? typed(held.scenario) : "null", () => {});
}

async function lookAtSchema() {
  const found = await request("GET", "schema").catch((error) => ({ error: error.message }));
  if (JSON.stringify(found) === JSON.stringify(held)) return;
  held = found;
  schema.replaceChildren(...schemaParts(held, (name) => text.insert(name)));
  for (const name of ["scenario", "base"].filter((each) => inputs[each])) {
    const fresh = argument(name, null);
    if (inputs[name].value !== "null") fresh.value = inputs[name].value;
    if (!fresh.value) continue;
    fresh.setAttribute("aria-label", name);
    inputs[name].replaceWith(fresh);
    inputs[name] = fresh;
  }
}

async function show(asked, fresh) {
  widget = asked;
  pin.disabled = true;
  const coming = request("POST", "columns", asked, fresh ? { fresh } : {}).then((offered) => {
    if (fresh && asked.query !== shown) asked.kind = offered.graph ? "graph" : "table";
    shown = asked.query;
    kinds.choose(asked.kind);
    return viewOf(Object.assign(asked, guessColumns(asked.kind, offered)));
  });
  const view = await canvas.show(coming, ++runs);
  if (!view) return;
  pin.disabled = Boolean(view.error);
  if (fresh) canvas.root.parentNode.scrollIntoView({ block: "nearest" });
  if (view.origin && held.error) lookAtSchema();
}

function run() {
  const isNamed = named && text.value === named.cypher;
  const parameters = Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value]));
  const [query, title] = isNamed ? [named.name, named.name.replaceAll("_", " ")] : [text.value, ""];
  if (!query.trim()) return;
  canvas.say("Running…");
  show({ kind: widget?.kind ?? "table", query, parameters, title }, true);
}

export async function showConsole() {
  lookAtSchema();
  if (page.children.length) return;
  const { queries } = await request("GET", "queries");
  const chooser = select([["", "Your own Cypher"], ...queries.map(({ name }) => name)], "",
    (chosen) => choose(queries.find(({ name }) => name === chosen)));
  page.replaceChildren(
    element("div", { class: "card panel asking" },
      row(field("Named query", chooser), hint("Ctrl+Enter runs it. Every query is read-only."), button("Run", run, "primary")),
      about, text.root),
    element("div", { class: "card" },
      element("header", {}, element("h2", {}, "Result"),
        canvas.exportButtons(() => widget.title || "Query"), kinds, pin), canvas.root),
    schema);
  choose();
  pin.disabled = true;
  canvas.show({ error: "Choose a named query or write your own, and run it." });
}
