// The list of the runs, sweeps, fits and forecasts beneath the folder.
import { compare } from "./comparison.js";
import { button, element, facts } from "./elements.js";
import { ask, commandBox, hint } from "./forms.js";
import { startFrom } from "./launcher.js";
import { addressOf, request, shownRun } from "./requests.js";
import { sheet } from "./sheets.js";

const TOTALS = ["Most infected at once", "Deaths"];
const page = document.getElementById("runs-page");
const list = element("div", { class: "card listing" });
const search = element("input", { type: "search", placeholder: "Find", "aria-label": "Find runs", oninput: () => render() });
const comparing = button("Compare the two", () => compare(...ticked));
let runs, models, known, ticked = [];
page.append(
  element("div", { class: "toolbar" }, search, element("span", { class: "hint spacer" }, "Tick two runs to compare them."),
    comparing, button("New run", () => (location.hash = "new"), "primary")),
  list);

const grouped = (number) => number?.toLocaleString("en") ?? "";

// Those that were set, and those in which the runs of its model differ.
function telling(run) {
  const kin = runs.filter(({ model }) => model === run.model);
  return Object.entries(run.parameters ?? {}).filter(([name, value]) =>
    run.set.includes(name) || kin.some(({ parameters }) => name in parameters && parameters[name] !== value));
}

function showAll(run) {
  const repeat = run.command && [hint("This repeats it:"), commandBox(run.command)];
  ask(run.name, null, repeat, facts(Object.entries(run.parameters)));
}

function tickBox({ id, name }) {
  return element("input", {
    type: "checkbox", checked: ticked.includes(id), "aria-label": `Compare ${name}`,
    onchange: ({ target }) => {
      ticked = [...ticked.filter((each) => each !== id), ...(target.checked ? [id] : [])];
      comparing.disabled = ticked.length !== 2;
    },
  });
}

function line(run, totals) {
  const { id, name, kind, model, status, seeds, people, days, forked_on, problem } = run;
  const isGoing = status && status !== "finished";
  const title = element("div", { class: "title" }, seeds && tickBox(run),
    element("a", { href: addressOf(id), "aria-current": id === shownRun && "true" }, name),
    !["run", "seeds"].includes(kind) && element("span", { class: "chip" }, kind),
    isGoing && element("span", { class: "pill" }, status));
  const chips = element("div", { class: "chips" }, problem ?? [
    ...(forked_on === undefined ? [] : [element("span", { class: "chip fork" }, `what if, from day ${forked_on}`)]),
    ...telling(run).map((pair) => element("span", { class: "chip" }, pair.join(" = "))),
    button("All…", () => showAll(run), "quiet"),
  ]);
  const actions = element("div", { class: "actions" }, models.includes(run.source) &&
    [button("Change", () => startFrom(run, false), "quiet"), button("What if", () => startFrom(run, true), "quiet")]);
  const seed = seeds?.length > 1 ? `${seeds.length} seeds` : String(seeds?.[0] ?? "");
  return [title, model, chips, seed, grouped(people), grouped(days), ...totals.map((each) => grouped(run.totals?.[each])), actions];
}

function render() {
  ticked = ticked.filter((each) => runs.some(({ id }) => id === each));
  comparing.disabled = ticked.length !== 2;
  const words = search.value.toLowerCase().split(" ");
  const text = (run) => [run.name, run.model, ...telling(run).map((pair) => pair.join("="))].join(" ").toLowerCase();
  // A set of seeds is one row, unless its runs are looked for.
  const isFolded = ({ id }) => !search.value && runs.some((set) => set.kind === "seeds" && id.startsWith(`${set.id}/`));
  const found = runs.filter((run) => !isFolded(run) && words.every((word) => text(run).includes(word)));
  const totals = TOTALS.filter((name) => runs.some((run) => name in (run.totals ?? {})));
  const columns = ["", "Model", "Parameters", "Seed", "People", "Days", ...totals, ""];
  const table = { columns, numeric: columns.map((name, at) => at > 2 && Boolean(name)), rows: found.map((run) => line(run, totals)) };
  const none = runs.length ? "No run has those words." : "This folder has no runs yet. Start one with New run.";
  list.replaceChildren(found.length ? sheet(table) : element("p", { class: "message" }, none));
}

export async function showRuns() {
  const answer = await request("GET", "runs", undefined, { run: "." });
  if (known === (known = JSON.stringify(answer))) return;
  ({ runs, models } = answer);
  render();
}
