// The dialog in which a widget is made or changed, beside a live preview.
import { Canvas } from "./drawing.js";
import { button, element, iconButton } from "./elements.js";
import { checkbox, field, row, select } from "./forms.js";
import { request, viewOf } from "./requests.js";

const KINDS = [
  ["line", "Line chart"], ["bar", "Bar chart"], ["histogram", "Histogram"],
  ["heatmap", "Heat map"], ["choropleth", "Choropleth"], ["graph", "Graph"], ["table", "Table"],
  ["totals", "Totals"],
];
const NO_COLUMNS = {
  x: "", y: [], group: "", low: "", high: "", dots: "", hidden: [], value: "", time: "", region: "", bins: 0,
};

// A first choice of columns, so that a new widget shows something at once.
export function guessColumns(kind, { columns, graph }) {
  const named = (pattern) => columns.find(({ name }) => pattern.test(name))?.name;
  const time = named(/^day$/i) ?? named(/^(step|tick|time|date|week|month|year)$/i) ?? "";
  const numbers = columns.filter(({ name, numeric }) =>
    numeric && name !== time && !/^([Ss]tep|feature number|id|.*(_id|Id|ID))$/.test(name)).map(({ name }) => name);
  const text = columns.find(({ name, numeric }) => !numeric && name !== time)?.name;
  const first = columns[0]?.name ?? "";
  const besides = (...taken) => numbers.filter((name) => !taken.includes(name));
  const guesses = {
    line: (x = time || first) => ({ x, y: besides(x).slice(0, 9) }),
    bar: (x = named(/^(id|placeId)$/) ?? text ?? (time || first)) => ({ x, y: besides(x).slice(0, 1) }),
    totals: () => ({ x: text ?? first, value: numbers[0] ?? "" }),
    histogram: () => ({ x: numbers[0] ?? first }),
    heatmap: (x = named(/^(x$|lon)/i) ?? numbers[0] ?? first, y = named(/^(y$|lat)/i) ?? besides(x)[0]) =>
      ({ x, y: y ? [y] : [], value: besides(x, y)[0] ?? "", time }),
    graph: (x = named(/^(source|from)$/i), y = named(/^(target|to)$/i)) =>
      (x && y && !graph ? { x, y: [y] } : {}),
    choropleth: (region = named(/^(ward|region|district)/i) ?? text ?? first) =>
      ({ region, value: besides(region)[0] ?? "", time }),
  };
  return { ...structuredClone(NO_COLUMNS), ...guesses[kind]?.() };
}

// Resolves to the widget as the user left it, or to null.
export async function editWidget(original, heading) {
  const { sources } = await request("GET", "sources");
  const widget = {
    kind: "line", title: "", source: "", colours: {}, annotations: [], width: 6, height: 4,
    ...structuredClone(NO_COLUMNS), ...structuredClone(original),
  };
  if (!widget.query) widget.source ||= (sources.find((each) => !each.map) ?? sources[0])?.id ?? "";
  const canvas = new Canvas();
  const form = element("div", { class: "panel" });
  const swatches = element("div", { class: "wrap" });
  const hiddenSeries = element("fieldset");
  let columns = [], properties = [], previews = 0;

  async function preview() {
    const view = await canvas.show(viewOf(widget), ++previews);
    if (!view) return;
    const hide = (name) => (on) => set("hidden")([...widget.hidden.filter((each) => each !== name), ...(on ? [name] : [])]);
    hiddenSeries.replaceChildren(element("legend", {}, "Hidden at first"), ticks(Object.keys(view.colours ?? {})
      .map((name) => checkbox(`Hide ${name}`, widget.hidden.includes(name), hide(name)))));
    swatches.replaceChildren(...Object.entries(view.colours ?? {}).map(([name, value]) => {
      const onchange = (event) => set("colours")({ ...widget.colours, [name]: event.target.value });
      const input = element("input", { type: "color", value, "aria-label": `Colour of ${name}`, onchange });
      return element("label", { class: "check" }, input, name);
    }));
  }

  async function rebuild(guess) {
    form.inert = true;
    const offered = await request("POST", "columns", widget).catch(() => ({ columns: [], properties: [] }));
    ({ columns, properties } = offered);
    if (guess) Object.assign(widget, guessColumns(widget.kind, offered));
    form.replaceChildren(...controls().flat().filter(Boolean));
    form.inert = false;
    preview();
  }

  const set = (name) => (value) => ((widget[name] = value), preview());
  const reset = (name, guess) => (value) => ((widget[name] = value), rebuild(guess));
  const names = (onlyNumbers) =>
    columns.filter(({ numeric }) => numeric || !onlyNumbers).map(({ name }) => name);
  const choice = (label, name, options) =>
    field(label, select(options, widget[name] ?? options[0], set(name)));
  const column = (label, name, none, onlyNumbers) =>
    choice(label, name, [...(none ? [["", none]] : []), ...names(onlyNumbers)]);
  const single = (label) => field(label, select(names(), widget.y[0] ?? "", (name) => set("y")([name])));
  const text = (label, name) => field(label, element("input",
    { value: widget[name] ?? "", onchange: (event) => set(name)(event.target.value) }));
  const tick = (label, name, usual = false) => checkbox(label, widget[name] ?? usual, set(name));
  const ticks = (...boxes) => element("div", { class: "wrap" }, boxes);
  const group = (legend, ...content) => element("fieldset", {}, element("legend", {}, legend), content);
  const combine = () => choice("Combine by", "combine", ["sum", "mean", "median", "min", "max"]);
  const bins = () => field("Bins", element("input", {
    type: "number", min: 1, max: 1000, placeholder: "Automatic", value: widget.bins || "",
    onchange: ({ target }) => set("bins")(Math.min(Math.max(Math.round(target.value), 0), 1000)),
  }));

  function heights() {
    const all = [...new Set([...names(true), ...widget.y])];
    const toggle = (name) => (on) =>
      set("y")(all.filter((each) => (each === name ? on : widget.y.includes(each))));
    return group("Y axis (none counts the rows)", element("div", { class: "choices wrap" },
      all.map((name) => checkbox(name, widget.y.includes(name), toggle(name)))));
  }

  function annotations() {
    const isNumber = (typed) => isFinite(typed) && !/^\s*(0\d|\d{16})/.test(typed); // else a code
    const position = (typed) => (typed.trim() === "" ? null : isNumber(typed) ? Number(typed) : typed);
    const lines = widget.annotations.map((note) => {
      const input = (label, name, read) => element("input", {
        value: note[name] ?? "", placeholder: label, "aria-label": `Annotation ${label.toLowerCase()}`,
        onchange: ({ target }) => ((note[name] = read(target.value)), preview()),
      });
      const axis = select(["x", "y"], note.axis, (value) => ((note.axis = value), preview()));
      axis.setAttribute("aria-label", "Annotation axis");
      const remove = () => reset("annotations")(widget.annotations.filter((each) => each !== note));
      return element("div", { class: "row note" }, axis,
        input("From", "start", (typed) => position(typed) ?? 0), input("To", "end", position),
        input("Text", "text", String), iconButton("remove", "Remove annotation", remove));
    });
    const add = () => reset("annotations")([...widget.annotations, { axis: "x", start: 0, text: "" }]);
    return group("Annotations", lines, element("div", {}, button("Add annotation", add)));
  }

  function controls() {
    const axisTitles = () => row(text("X title", "x_title"), text("Y title", "y_title"));
    const logs = () => [tick("Log x", "log_x"), tick("Log y", "log_y")];
    const chart = (...more) => [
      row(column("X axis", "x"), column("Split by", "group", "Nothing")), heights(),
      row(column("Range from", "low", "None", true), column("Range to", "high", "None", true), combine()),
      axisTitles(), ticks(logs(), tick("Shade interventions", "interventions", true), more),
      group("Colours", swatches), annotations(),
    ];
    const map = () => [
      row(column("Value", "value", "Count the rows", true), column("Time slider", "time", "None")),
      row(combine(), choice("Colours", "scale", ["Reds", "Blues", "Greens", "Purples", "Viridis", "Diverging"])),
      ticks(tick("Log colour scale", "log_colour")),
    ];
    const maps = sources.filter((each) => each.map).map(({ id, name }) => [id, name]);
    const ofKind = {
      line: () => [...chart(), row(column("Dots", "dots", "None", true)), hiddenSeries],
      totals: () => row(column("Names", "x"), column("Values", "value", "", true),
        field("Words", select([["", "None"], ...names()], widget.y[0] ?? "", (name) => set("y")(name ? [name] : [])))),
      bar: () => chart(tick("Stack", "stacked")),
      histogram: () => [
        row(column("Values", "x", "", true), column("Split by", "group", "Nothing"), bins()),
        axisTitles(), ticks(logs()), group("Colours", swatches), annotations(),
      ],
      heatmap: () => [
        row(column("X axis", "x"), single("Y axis"), bins()),
        ...map(), axisTitles(), annotations(),
      ],
      graph: () => row(column("Edges from", "x", "The query's graph"), single("Edges to")),
      choropleth: () => [
        column("Regions", "region"),
        row(field("Boundaries", select([["", "Best match"], ...maps], widget.boundaries ?? "", reset("boundaries"))),
          field("Named by", select([["", "Best match"], ...properties], widget.name_property ?? "", set("name_property")))),
        ...map(), ticks(tick("Name the areas", "names")),
      ],
    };
    const source = widget.query
      ? field("Query", element("textarea",
        { rows: 3, value: widget.query, onchange: ({ target }) => reset("query")(target.value) }))
      : field("Data", select(sources.map(({ id, name }) => [id, name]), widget.source, reset("source", true)));
    const kind = field("Kind", select(KINDS, widget.kind, reset("kind", true)));
    return [text("Title", "title"), widget.query ? [source, kind] : row(source, kind), ofKind[widget.kind]?.()];
  }

  const dialog = element("dialog", { class: "editor", "aria-label": heading });
  dialog.append(element("h2", {}, heading), form, canvas.root, element("footer", {},
    button("Cancel", () => dialog.close()), button("Save", () => dialog.close("save"), "primary")));
  document.body.append(dialog);
  const closed = new Promise((resolve) => dialog.addEventListener("close", resolve));
  await rebuild(!original.kind);
  dialog.showModal();
  await closed;
  canvas.close();
  dialog.remove();
  if (dialog.returnValue !== "save") return null;
  const about = widget.value || widget.y.join(", ") || widget.x;
  widget.title ||= about || (sources.find(({ id }) => id === widget.source)?.name ?? "Query");
  return widget;
}
