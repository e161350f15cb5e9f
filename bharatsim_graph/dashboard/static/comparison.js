// Any two runs, side by side.
import { Cards } from "./cards.js";
import { button, element } from "./elements.js";
import { field, select } from "./forms.js";
import { request } from "./requests.js";

const page = document.getElementById("compare-page");
const toolbar = element("div", { class: "toolbar row" });
const message = element("p", { class: "message" });
const cards = new Cards();
let pair = JSON.parse(sessionStorage.getItem("pair")) ?? [], turns = 0;
page.append(toolbar, message, cards.root);

export function compare(first, second) {
  pair = [first, second];
  if (location.hash === "#compare") showComparison();
  else location.hash = "compare";
}

export async function showComparison() {
  const turn = ++turns;
  cards.show([]);
  Object.assign(message, { textContent: "Comparing…", hidden: false });
  try {
    const runs = (await request("GET", "runs", undefined, { run: "." })).runs.filter(({ seeds }) => seeds);
    if (runs.length < 2) throw new Error("A comparison needs two runs. Start one under New run.");
    if (turn !== turns) return;
    if (!pair.length || !pair.every((id) => runs.some((run) => run.id === id))) {
      const [latest, before] = runs.toSorted((one, other) => (other.status === "finished") - (one.status === "finished"));
      pair = [before.id, latest.id];
    }
    sessionStorage.setItem("pair", JSON.stringify(pair));
    const [[first, second], options] = [pair, runs.map(({ id, name }) => [id, name])];
    toolbar.replaceChildren(
      field("Baseline", select(options, first, (id) => compare(id, pair[1]))),
      field("Compared with", select(options, second, (id) => compare(pair[0], id))),
      button("Swap", () => compare(pair[1], pair[0])));
    const answer = await request("GET", "comparison", undefined, { first, second });
    if (turn !== turns) return;
    message.hidden = true;
    await cards.show(answer.cards);
  } catch (error) {
    if (turn === turns) message.textContent = error.message;
  }
}
