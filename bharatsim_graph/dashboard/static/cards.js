// Views in a grid that the user does not arrange.
import { Canvas, setSize } from "./drawing.js";
import { element } from "./elements.js";

export class Cards {
  constructor() {
    this.root = element("div", { class: "grid" });
    this.shown = [];
  }

  // A card that keeps its title and its place is drawn over, so that nothing flickers.
  show(wanted, revision) {
    const kept = this.shown.findIndex(({ title }, at) => title !== wanted[at]?.title);
    for (const { card, canvas } of kept < 0 ? [] : this.shown.splice(kept)) (canvas.close(), card.remove());
    for (const { title } of wanted.slice(this.shown.length)) {
      const canvas = new Canvas();
      const header = element("header", {}, element("h2", { title }, title), canvas.exportButtons(() => title));
      const card = element("article", { class: "card", "aria-label": title }, header, canvas.root);
      this.shown.push({ title, card, canvas });
      this.root.append(card);
    }
    wanted.forEach((each, at) => setSize(this.shown[at].card, each));
    return Promise.all(wanted.map(({ view }, at) => this.shown[at].canvas.show(view, revision)));
  }
}
