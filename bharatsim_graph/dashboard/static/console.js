// The read-only Cypher console.
import { addWidget } from "./board.js";
import { Canvas } from "./drawing.js";
import { guessColumns } from "./editor.js";
import { button, element } from "./elements.js";
import { field, hint, row, segments, select } from "./forms.js";
import { request, viewOf } from "./requests.js";

const KINDS = [["table", "Table"], ["line", "Line"], ["bar", "Bar"], ["graph", "Graph"]];
const page = document.getElementById("cypher-page");
const canvas = new Canvas();
const text = element("textarea", {
  rows: 12, spellcheck: "false", wrap: "off",
  placeholder: "MATCH path = (:Person {id: 1})--()--()\nRETURN path LIMIT 50",
  onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run(),
});
const about = element("div", { class: "stack" });
const pin = button("Pin as a widget", () => addWidget(widget));
const kinds = segments(KINDS, "table", (kind) => widget && show({ ...widget, kind }, false));
let named, inputs = {}, widget, shown, runs = 0;

// As on the command line: JSON if it is JSON, else text. The server reads it, to keep long ids whole.
const typed = (value) => (typeof value === "string" && !/^[\s\d"[{-]|^(true|false|null)$/.test(value)
  ? value : JSON.stringify(value));

function choose(query) {
  named = query;
  inputs = {};
  text.value = query?.cypher ?? "";
  const parameters = Object.entries(query?.parameters ?? {}).map(([name, parameter]) => {
    inputs[name] = element("input", {
      value: typed(parameter.default), onkeydown: ({ key }) => key === "Enter" && run(),
    });
    return element("div", {}, field(name, inputs[name]), hint(parameter.description));
  });
  about.replaceChildren(...(query ? [hint(query.description), ...parameters] : []));
  about.hidden = !query;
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
  if (view) pin.disabled = Boolean(view.error);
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
  if (page.children.length) return;
  const { queries } = await request("GET", "queries");
  const chooser = select([["", "Your own Cypher"], ...queries.map(({ name }) => name)], "",
    (chosen) => choose(queries.find(({ name }) => name === chosen)));
  page.replaceChildren(
    element("div", { class: "card panel" },
      row(field("Named query", chooser), button("Run", run, "primary")), about,
      field("Cypher", text), hint("Ctrl+Enter runs it. The server holds every query read-only.")),
    element("div", { class: "card" },
      element("header", {}, element("h2", {}, "Result"),
        canvas.exportButtons(() => widget.title || "Query"), kinds, pin), canvas.root));
  choose();
  pin.disabled = true;
  canvas.show({ error: "Choose a named query or write your own, and run it." });
}
