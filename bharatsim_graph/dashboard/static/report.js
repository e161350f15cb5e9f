// Lays out the views that a report carries.
import { Cards } from "./cards.js";
import { element } from "./elements.js";

const main = document.querySelector("main");
for (const { name, widgets } of JSON.parse(document.getElementById("views").textContent)) {
  const cards = new Cards();
  main.append(element("h3", {}, name), cards.root);
  cards.show(widgets);
}
