// Lays out the views that a report carries.
import { Canvas, setSize } from "./drawing.js";
import { element } from "./elements.js";

const main = document.querySelector("main");
for (const { name, widgets } of JSON.parse(document.getElementById("views").textContent)) {
  const grid = element("div", { class: "grid" });
  main.append(element("h3", {}, name), grid);
  for (const widget of widgets) {
    const canvas = new Canvas();
    const header = element("header", {},
      element("h2", {}, widget.title), canvas.exportButtons(() => widget.title));
    const card = element("article", { class: "card", "aria-label": widget.title }, header, canvas.root);
    setSize(card, widget);
    grid.append(card);
    canvas.show(widget.view);
  }
}
