// The form that starts a run, or a "what if" from a day of an earlier one.
import { button, element } from "./elements.js";
import { checkbox, complain, field, hint, row, select } from "./forms.js";
import { parameterControl } from "./parameters.js";
import { follow, progressCard, results, stopButton } from "./progress.js";
import { request } from "./requests.js";

const page = document.getElementById("new-page");
const setup = element("div", { class: "stack" });
const parameters = element("div", { class: "stack" });
const refusal = element("p", { class: "warning" });
const runButton = button("Run", run, "primary");
const name = element("input", { placeholder: "Automatic" });
const order = { days: "100", agents: "10000", population: "", start: "", seed: 0, seeds: 1, trace: true, from_day: 0 };
let offer, form, base, runs = [], values = {}, isAutomatic = true, wanted;

const usual = (control) => base?.parameters[control.name] ?? control.default;
const fileName = (path) => path.split(/[\\/]/).at(-1);

// Fills the form in as for that run of the list.
export function startFrom(run, isFork) {
  wanted = [run, isFork];
  location.hash = "new";
}

async function run() {
  const changed = form.controls.filter((each) => (values[each.name] ?? usual(each)) !== usual(each));
  const population = form.takes_population ? order.population : "";
  await follow("POST", {
    ...order, name: name.value.trim(), base: base?.id ?? "", population,
    agents: form.takes_population && !population ? order.agents : "",
    parameters: Object.fromEntries(changed.map((each) => [each.name, values[each.name]])),
  }).then(() => (name.value = ""), complain);
}

async function chooseModel(model) {
  runButton.disabled = true;
  order.model = model;
  const found = await request("GET", "controls", undefined, { model }).catch((error) => ({ error: error.message, controls: [] }));
  if (order.model !== model) return;
  form = found;
  refusal.textContent = offer.refusal || (form.error ?? "");
  runButton.disabled = Boolean(refusal.textContent);
  render();
}

function adopt(run, isFork) {
  const { planned_days, agents, population, start, seeds, trace } = run;
  [base, values] = isFork ? [run, {}] : [undefined, { ...run.parameters }];
  Object.assign(order, {
    days: String(planned_days), agents: String(agents ?? order.agents), population,
    start, seed: seeds[0], seeds: seeds.length, trace, from_day: Math.floor(run.days / 4),
  });
  return chooseModel(run.source);
}

function render() {
  const changed = () => isAutomatic && !runButton.disabled && run();
  const text = (label, key, more) => field(label, element("input",
    { value: order[key], onchange: ({ target }) => (order[key] = target.value.trim()), ...more }));
  const whole = (label, key, min) => field(label, element("input",
    { type: "number", min, value: order[key], onchange: ({ target }) => (target.value = order[key] = Math.max(Math.round(target.value), min)) }));
  const bases = runs.filter(({ source, days }) => offer.models.includes(source) && days > 0);
  const from = select([["", "A new run"], ...bases.map(({ id, name }) => [id, `What if, in ${name}`])], base?.id ?? "",
    (id) => (id ? adopt(bases.find((each) => each.id === id), true) : adopt(base, false)));
  const models = select(offer.models.map((each) => [each, fileName(each)]), order.model,
    (model) => ((values = {}), chooseModel(model)));
  const populations = select([["", "A made-up town"], ...offer.populations],
    order.population, (file) => ((order.population = file), render()));
  const fork = () => [
    parameterControl(
      { kind: "slider", name: "From day", meaning: `Until then it is ${base.name}.`, low: 0, high: Math.floor(base.days), step: 1 },
      String(order.from_day), null, (day) => ((order.from_day = Number(day)), Object.keys(values).length && changed())),
    row(text("Up to day", "days"), field("Name", name)),
  ];
  const fresh = () => [
    row(field("Model", models), field("Name", name)),
    form.takes_population && offer.populations.length > 0 && field("Population", populations),
    row(form.takes_population && !order.population && text("People", "agents"), text("Days", "days"),
      whole("Seed", "seed", 0), whole("Seeds", "seeds", 1)),
    row(text("Date of day 0", "start", { type: "date" }), checkbox("Trace infections", order.trace, (on) => (order.trace = on))),
  ];
  setup.replaceChildren(...[(bases.length > 0 || base) && field("Start from", from), ...(base ? fork() : fresh())].filter(Boolean));
  parameters.replaceChildren(
    element("div", { class: "row heading" }, element("h2", {}, "Parameters"), button("Reset", () => ((values = {}), render()), "quiet")),
    ...form.controls.map((each) => parameterControl(each, values[each.name] ?? usual(each), usual(each),
      (value) => ((values[each.name] = value), changed()))),
    form.controls.length ? "" : hint("This model has none."));
}

async function lookAtRuns() {
  ({ runs } = await request("GET", "runs", undefined, { run: "." }));
}

export async function showLauncher() {
  [offer] = await Promise.all([request("GET", "models"), lookAtRuns()]);
  if (!page.children.length) {
    order.population = offer.is_population_named ? offer.populations[0] : "";
    const buttons = element("div", { class: "row buttons" }, runButton, stopButton,
      checkbox("Run at each change", isAutomatic, (on) => (isAutomatic = on)));
    page.append(
      element("div", { class: "card form" }, buttons, element("div", { class: "panel" }, refusal, setup, parameters)),
      element("div", { class: "results" }, progressCard, results));
    progressCard.addEventListener("whatif", async ({ detail }) => {
      await lookAtRuns();
      await adopt(runs.find(({ id }) => id === detail), true);
      setup.scrollIntoView({ block: "nearest" });
    });
  }
  const asked = wanted;
  wanted = undefined;
  await (asked ? adopt(...asked) : chooseModel(order.model ?? offer.models[0]));
  await follow("GET");
}
