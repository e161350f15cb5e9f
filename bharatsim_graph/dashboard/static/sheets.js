// Tables and totals.
import { element } from "./elements.js";

const LONG = 24; // characters

// No column is ever out of sight: a table that is too wide is set tighter, then with upright
// headers, and then row by row.
const fitter = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) fitter.unobserve(target);
    else if (target.offsetWidth !== target.fitted) requestAnimationFrame(() => fitSheet(target));
  }
});

function fitSheet(box) {
  box.fitted = box.offsetWidth;
  for (const style of ["sheet", "sheet tight", "sheet tight upright", "sheet stacked"]) {
    box.className = style;
    if (box.scrollWidth <= box.clientWidth) break;
  }
}

// A cell is text or an element.
export function sheet({ columns, numeric, rows }) {
  const isLong = columns.map((_, at) => rows.some((row) => row[at]?.length > LONG));
  const style = (at) => (numeric[at] ? "number" : isLong[at] && "long");
  const line = (cells) => element("tr", {},
    cells.map((cell, at) => element("td", { class: style(at), "data-column": columns[at] || null }, cell)));
  const box = element("div", { class: "sheet", tabindex: 0 }, element("table", {},
    element("thead", {}, element("tr", {}, columns.map((name, at) => element("th", { class: style(at) }, element("span", {}, name))))),
    element("tbody", {}, rows.map(line))));
  fitter.observe(box);
  return box;
}

export function tiles(totals) {
  return element("div", { class: "tiles" }, totals.map(([name, value, words]) =>
    element("div", {}, element("span", {}, name), element("strong", {}, value), element("small", {}, words))));
}
