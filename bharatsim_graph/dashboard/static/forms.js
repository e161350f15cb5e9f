// Fields, questions and passing messages.
import { button, element } from "./elements.js";

export function field(label, control) {
  control.setAttribute("aria-label", label);
  return element("label", { class: "field" }, element("span", {}, label), control);
}

export const row = (...children) => element("div", { class: "row" }, children);
export const hint = (text) => element("p", { class: "hint" }, text);

// An option is a text, or [value, text].
export function select(options, value, onchange) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  if (!pairs.some(([known]) => known === value)) pairs.push([value, value]);
  return element("select", { value, onchange: (event) => onchange(event.target.value) },
    pairs.map(([known, text]) => element("option", { value: known }, text)));
}

export function checkbox(label, checked, onchange) {
  const box = element("input", { type: "checkbox", checked, onchange: () => onchange(box.checked) });
  return element("label", { class: "check" }, box, label);
}

export function segments(options, value, onchange) {
  const buttons = options.map(([known, text]) => button(text, () => {
    group.choose(known);
    onchange(known);
  }));
  const group = element("div", { class: "segments" }, buttons);
  group.choose = (chosen) =>
    buttons.forEach((each, at) => each.setAttribute("aria-pressed", options[at][0] === chosen));
  group.choose(value);
  return group;
}

// A command, with a button that copies it.
export function commandBox(command) {
  const copy = button("Copy", () => navigator.clipboard.writeText(command).then(() => toast("Copied."), complain), "quiet");
  return element("div", { class: "command" }, element("code", {}, command), copy);
}

// Resolves to whether the user agreed. Without an action it only tells.
export function ask(title, action, ...content) {
  const dialog = element("dialog", { class: "question", "aria-label": title });
  dialog.append(element("form", { method: "dialog", class: "stack" },
    element("h2", {}, title), content,
    element("footer", {},
      button(action ? "Cancel" : "Close", () => dialog.close()),
      action && element("button", { class: "primary", value: "yes" }, action))));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}

export async function askName(title, value, ...more) {
  const input = element("input", { value, required: true, pattern: ".*\\S.*" });
  const answer = ask(title, "OK", field("Name", input), ...more);
  input.select();
  return (await answer) && input.value.trim();
}

let fading;

// A failure stays until it is closed.
export function toast(text, { failed = false, undo } = {}) {
  const box = document.getElementById("toast");
  const hide = () => (box.hidden = true);
  const action = button(undo ? "Undo" : "Close", () => (hide(), undo?.()));
  box.replaceChildren(element("span", {}, text), action);
  box.className = failed ? "failed" : "";
  box.hidden = false;
  clearTimeout(fading);
  if (!failed) fading = setTimeout(hide, 10000);
}

export const complain = (error) => toast(error.message, { failed: true });
