// Elements are built, never parsed from text, so that users' text stays text.

export function element(tag, settings = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(settings)) {
    if (name.startsWith("on") || name === "value") continue;
    if (value !== false && value != null) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.flat(2).filter((child) => child || child === 0));
  for (const [name, value] of Object.entries(settings)) {
    if (name.startsWith("on") || name === "value") made[name] = value;
  }
  return made;
}

const ICONS = {
  play: "M4.5 3v10l8-5z",
  pause: "M5 3v10M11 3v10",
  add: "M8 3v10M3 8h10",
  edit: "M2.5 13.5l.7-3 7.8-7.8 2.3 2.3-7.8 7.8z",
  remove: "M3 4.5h10M6 4.5v-2h4v2M4.5 4.5l.5 9h6l.5-9",
  move: "M6 4h.1M10 4h.1M6 8h.1M10 8h.1M6 12h.1M10 12h.1",
  resize: "M13 7l-6 6M13 11l-2 2",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("class", "icon");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

export function iconButton(name, label, onclick) {
  const settings = { type: "button", class: `quiet ${name}`, title: label, "aria-label": label };
  return element("button", { ...settings, onclick }, icon(name));
}

export const facts = (pairs) => element("dl", { class: "facts" }, pairs.map(([name, value]) =>
  [element("dt", {}, name), element("dd", {}, value)]));

export function button(text, onclick, style) {
  return element("button", { type: "button", class: style, onclick }, text);
}
