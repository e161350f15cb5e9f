// The projects and their dashboards. Every change is saved at once.
import { makeMovable, makeResizable } from "./arranging.js";
import { Canvas, setSize } from "./drawing.js";
import { editWidget } from "./editor.js";
import { button, element, iconButton } from "./elements.js";
import { ask, askName, checkbox, complain, hint, select, toast } from "./forms.js";
import { request, shownRun, viewOf } from "./requests.js";

const page = document.getElementById("dashboards-page");
const toolbar = element("div", { class: "toolbar" });
const grid = element("div", { class: "grid" });
const saved = element("span", { id: "saved", role: "status" });
const empty = element("div", { class: "empty", hidden: true },
  element("h2", {}, "This dashboard is empty"),
  element("p", {}, "Import a CSV or GeoJSON file, then add charts and maps of it."),
  button("Import data", () => (location.hash = "data")),
  button("Add the first widget", () => addWidget({}), "primary"));
page.append(toolbar, empty, grid);

const cards = new Map(); // by widget
let file, project, dashboard, overview;
let saving = Promise.resolve(), edits = 0, savedEdits = 0;
addEventListener("beforeunload", (event) => edits > savedEdits && event.preventDefault());

function save() {
  const edit = ++edits;
  saved.textContent = "Saving…";
  saving = saving.then(async () => {
    if (edit < edits) return;
    file.revision = (await request("PUT", "projects", file)).revision;
    savedEdits = edit;
    if (edit === edits) Object.assign(saved, { textContent: "Saved", className: "" });
  }).catch((error) => {
    Object.assign(saved, { textContent: "Not saved", className: "failed" });
    complain(error);
  });
}

function change(act) {
  act();
  save();
  render();
}

function choose(chosenProject, chosenDashboard = chosenProject.dashboards[0]) {
  [project, dashboard] = [chosenProject, chosenDashboard];
}

export async function addWidget(start) {
  const widget = await editWidget(start, `New widget in ${dashboard.name}`).catch(complain);
  if (!widget) return;
  location.hash = "dashboards";
  change(() => dashboard.widgets.push(widget));
  requestAnimationFrame(() => cards.get(widget).card.scrollIntoView({ block: "nearest" }));
}

function makeCard(widget) {
  const { widgets } = dashboard;
  const canvas = new Canvas();
  const move = iconButton("move", "Move (drag, or arrow keys)");
  const resize = iconButton("resize", "Resize (drag, or arrow keys)");
  const configure = iconButton("edit", "Configure", async () => {
    const edited = await editWidget(widget, "Configure widget").catch(complain);
    if (edited) change(() => widgets.splice(widgets.indexOf(widget), 1, edited));
  });
  const remove = iconButton("remove", "Delete widget", () => {
    const place = widgets.indexOf(widget);
    change(() => widgets.splice(place, 1));
    toast(`Deleted ${widget.title}.`, { undo: () => change(() => widgets.splice(place, 0, widget)) });
  });
  const header = element("header", {}, move, element("h2", { title: widget.title }, widget.title),
    canvas.exportButtons(() => widget.title), configure, remove);
  const card = element("article", { class: "card", "aria-label": widget.title }, header, canvas.root, resize);
  setSize(card, widget);
  makeResizable(resize, card, widget, save);
  makeMovable(move, card, (place) =>
    change(() => widgets.splice(place, 0, ...widgets.splice(widgets.indexOf(widget), 1))));
  return { card, canvas, drawn: canvas.show(viewOf(widget, true)) };
}

async function newDashboard() {
  let filled = false;
  const offer = overview.length > 0 && checkbox("Start from the overview", false, (on) => (filled = on));
  const name = await askName("New dashboard", `Dashboard ${project.dashboards.length + 1}`, offer);
  if (!name) return;
  const made = { name, widgets: filled ? structuredClone(overview) : [] };
  change(() => (project.dashboards.push(made), choose(project, made)));
}

async function newProject() {
  const name = await askName("New project", `Project ${file.projects.length + 1}`);
  const made = { name, dashboards: [{ name: "Dashboard 1", widgets: [] }] };
  if (name) change(() => (file.projects.push(made), choose(made)));
}

function actions(noun, list, item, create, afterDeleting) {
  const rename = async () => {
    const name = await askName(`Rename the ${noun}`, item.name);
    if (name) change(() => (item.name = name));
  };
  const remove = async () => {
    if (await ask(`Delete the ${noun} ${item.name}?`, "Delete", hint("Its widgets go with it. The data stays."))) {
      change(() => (list.splice(list.indexOf(item), 1), afterDeleting()));
    }
  };
  return [
    iconButton("add", `New ${noun}`, create), iconButton("edit", `Rename ${noun}`, rename),
    ...(list.length > 1 ? [iconButton("remove", `Delete ${noun}`, remove)] : []),
  ];
}

function render() {
  const { projects } = file;
  const place = [projects.indexOf(project), project.dashboards.indexOf(dashboard)];
  sessionStorage.setItem(`place ${shownRun}`, JSON.stringify(place));
  const chooser = select(projects.map(({ name }, at) => [String(at), name]), String(place[0]),
    (at) => (choose(projects[at]), render()));
  chooser.setAttribute("aria-label", "Project");
  const tabs = project.dashboards.map((each) => element("button", {
    role: "tab", "aria-selected": String(each === dashboard),
    onclick: () => (choose(project, each), render()),
  }, each.name));
  toolbar.replaceChildren(
    element("span", { class: "hint" }, "Project"), chooser, ...actions("project", projects, project, newProject, () => choose(projects[0])),
    element("span", { class: "divider" }), element("span", { role: "tablist" }, tabs),
    ...actions("dashboard", project.dashboards, dashboard, newDashboard, () => choose(project)),
    saved, button("Add widget", () => addWidget({}), "primary"));
  for (const [widget, { canvas }] of cards) {
    if (!dashboard.widgets.includes(widget)) (canvas.close(), cards.delete(widget));
  }
  for (const widget of dashboard.widgets) if (!cards.has(widget)) cards.set(widget, makeCard(widget));
  grid.replaceChildren(...dashboard.widgets.map((widget) => cards.get(widget).card));
  empty.hidden = cards.size > 0;
}

// Until the user changes something, the overview grows with the run.
async function load() {
  const answer = await request("GET", "projects");
  const isSame = JSON.stringify(answer.overview) === JSON.stringify(overview);
  overview = answer.overview;
  if (file && (isSame || edits || file.revision || document.querySelector("dialog"))) return false;
  file = answer.file;
  const [projectAt, dashboardAt] = JSON.parse(sessionStorage.getItem(`place ${shownRun}`)) ?? [0, 0];
  const chosen = file.projects[projectAt] ?? file.projects[0];
  choose(chosen, chosen.dashboards[dashboardAt]);
  render();
  return true;
}

// Resolves when every widget shows the data as it is now. A query makes a run wait, so it is not
// asked again while one is going.
export async function refreshBoard(isRunning) {
  const isNew = await load();
  await Promise.all([...cards].map(([widget, { canvas, drawn }]) =>
    isNew ? drawn : canvas.show(viewOf(widget, !isRunning))));
}
