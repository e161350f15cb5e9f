// The page on which files are imported, looked at, replaced and removed.
import { addWidget } from "./board.js";
import { Canvas } from "./drawing.js";
import { button, element, iconButton } from "./elements.js";
import { ask, complain, field, hint, select, toast } from "./forms.js";
import { request, viewOf } from "./requests.js";

const ORIGINS = {
  imported: "Imported", attached: "Attached", run: "From the run", sweep: "From the sweep",
  seeds: "From the seeds", fit: "From the fit", forecast: "From the forecast", folder: "In the folder",
};
const ENCODINGS = [
  ["", "As the file marks it"], ["cp1252", "Western (Windows-1252)"],
  ["cp1250", "Central European (Windows-1250)"], ["cp1251", "Cyrillic (Windows-1251)"],
  ["mac_roman", "Mac Roman"],
];
const page = document.getElementById("data-page");
const canvas = new Canvas();
const list = element("div", { class: "stack" });
const heading = element("h2");
const chart = button("Make a widget", () => addWidget({ source: chosen }), "primary");
let chosen, mostBytes, encoding = "";

async function upload(file, name = file.name, replace = false) {
  if (file.size > mostBytes) {
    throw new Error(`${file.name} is larger than the ${mostBytes / 1e6} MB that can be imported. ` +
      "Nothing was changed. Copy it into the dashboard's folder instead.");
  }
  const query = { name, encoding, ...(replace && { replace }) };
  const { rows, warnings } = await request("PUT", "imports", file, query);
  chosen = `imported/${name}`;
  const size = `${rows.toLocaleString("en")} ${rows === 1 ? "row" : "rows"}`;
  return [`${replace ? "Replaced" : "Imported"} ${name}: ${size}.`, ...warnings].join(" ");
}

async function uploadAll(files, ...target) {
  const said = [];
  let failed = false;
  for (const file of files) {
    said.push(await upload(file, ...target).catch((error) => ((failed = true), error.message)));
  }
  await showData();
  if (said.length) toast(said.join(" "), { failed });
}

function pickFiles(...target) {
  const input = element("input", { type: "file", multiple: !target.length });
  input.onchange = () => uploadAll([...input.files], ...target);
  input.click();
}

async function remove(name) {
  const warning = hint("Widgets that use it stay, and are empty until it is imported again.");
  if (!(await ask(`Remove ${name}?`, "Remove", warning))) return;
  await request("DELETE", "imports", undefined, { name }).catch(complain);
  await showData();
}

function entry({ id, name }) {
  const open = button(name, () => ((chosen = id), showData()), "quiet name");
  const replace = button("Replace", () => pickFiles(name, true), "quiet");
  replace.setAttribute("aria-label", `Replace ${name}`);
  return element("li", { class: id === chosen && "chosen" }, open,
    id.startsWith("imported/") && [replace, iconButton("remove", `Remove ${name}`, () => remove(name))]);
}

export async function showData() {
  const { sources, most_bytes } = await request("GET", "sources");
  mostBytes = most_bytes;
  const source = sources.find(({ id }) => id === chosen) ?? sources[0];
  chosen = source?.id;
  list.replaceChildren(...Object.entries(ORIGINS).flatMap(([origin, title]) => {
    const entries = sources.filter(({ id }) => id.startsWith(`${origin}/`)).map(entry);
    const names = element("ul", { class: "files" }, entries);
    return entries.length ? element("div", { class: "field" }, element("span", {}, title), names) : [];
  }));
  heading.textContent = source?.name ?? "";
  chart.hidden = !source;
  canvas.show(source ? viewOf({ kind: "table", source: chosen }) : { error: "No data yet. Import a file to begin." });
}

page.ondragover = (event) => event.preventDefault();
page.ondrop = (event) => (event.preventDefault(), uploadAll([...event.dataTransfer.files]));
page.append(
  element("div", { class: "card panel" },
    element("div", { class: "drop" }, button("Import files", () => pickFiles()),
      hint("or drop them here: CSV, GeoJSON, Parquet or xlsx")),
    field("Encoding, if not Unicode", select(ENCODINGS, encoding, (value) => (encoding = value))), list),
  element("div", { class: "card" }, element("header", {}, heading, chart), canvas.root));
