// The controls of a model's parameters. A value is text, as --set takes it.
import { element } from "./elements.js";
import { select } from "./forms.js";

function slider({ name, low, high, step }, value, set) {
  const range = element("input", { type: "range", min: low, max: high, step, value, "aria-label": `${name} slider` });
  const box = element("input", { value, inputmode: "decimal" });
  range.oninput = () => (box.value = range.value);
  range.onchange = () => set(range.value);
  box.onchange = () => (isFinite(box.value) && (range.value = box.value), set(box.value.trim()));
  return [box, range];
}

const INPUTS = {
  slider,
  switch: (_control, value, set) => [element("input",
    { type: "checkbox", checked: value === "true", onchange: ({ target }) => set(String(target.checked)) })],
  choice: ({ choices }, value, set) => [select(choices, value, set)],
  text: (_control, value, set) => [element("input", { value, onchange: ({ target }) => set(target.value) })],
};

// It is marked while its value is not the `usual` one.
export function parameterControl(control, value, usual, onchange) {
  const [input, ...more] = INPUTS[control.kind](control, value, (now) => (mark(now), onchange(now)));
  input.setAttribute("aria-label", control.name);
  const made = element("div", { class: "parameter" },
    element("label", {}, element("span", {}, control.name), input), more, element("small", {}, control.meaning));
  const mark = (now) => made.classList.toggle("changed", now !== usual);
  mark(value);
  return made;
}
