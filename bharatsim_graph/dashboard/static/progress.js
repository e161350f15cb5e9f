// Follows the latest run that was started from the page.
import { Cards } from "./cards.js";
import { compare } from "./comparison.js";
import { button, element } from "./elements.js";
import { commandBox, complain, hint } from "./forms.js";
import { addressOf, request } from "./requests.js";

const POLL_MILLISECONDS = 100;
const ENDINGS = { finished: "Finished", stopped: "Stopped", failed: "Failed", stopping: "Stopping after this tick" };
const cards = new Cards();
const state = element("strong", { role: "status" }, "Nothing has been run yet");
const bar = element("progress", { max: 1, value: 0, hidden: true, "aria-label": "Progress" });
const links = element("span", { class: "wrap" });
const details = element("div", { class: "stack" }, hint("Press Run, or move a slider. Each run is saved as a folder, and listed under Runs."));
export const results = cards.root;
export const progressCard = element("div", { class: "card progress" }, element("div", { class: "wrap" }, state, bar, links), details);
export const stopButton = button("Stop", () => follow("DELETE").catch(complain));
stopButton.disabled = true;
let seen = "", described, turns = 0;

function describe({ id, earlier, status, has_results, command, messages }) {
  const isEnded = !["running", "stopping"].includes(status);
  stopButton.disabled = bar.hidden = isEnded;
  const whatIf = () => progressCard.dispatchEvent(new CustomEvent("whatif", { detail: id }));
  links.replaceChildren(...(isEnded && has_results ? [
    element("a", { href: addressOf(id) }, "Open"), button("What if…", whatIf, "link"),
    earlier ? button(`Compare with ${earlier.split("/").at(-1)}`, () => compare(earlier, id), "link") : "",
  ] : []));
  details.replaceChildren(...messages.map((each) => element("p", { class: "warning" }, each)), commandBox(command));
}

async function show(launch) {
  const { id, status, share, told, messages, has_results, stamp } = launch;
  state.textContent = `${id}: ${[ENDINGS[status], (has_results || status === "running") && told].filter(Boolean).join(". ")}`;
  bar.value = share;
  if (described !== (described = JSON.stringify([id, status, messages, has_results]))) describe(launch);
  // The last run's curves stay, faded, until this one has its own.
  results.classList.toggle("stale", !has_results);
  if (!has_results && ["failed", "stopped"].includes(status)) cards.show([]);
  if (!launch.cards) return;
  await cards.show(launch.cards, id);
  [seen, results.dataset.run] = [stamp, id];
}

// Sends that request, and then looks again until the run has ended or another request is sent.
export async function follow(method, order) {
  const launch = await request(method, "launch", order, { seen });
  const turn = ++turns;
  const watch = async (now) => {
    while (now.id && turn === turns) {
      const began = performance.now();
      await show(now);
      if (!["running", "stopping"].includes(now.status)) return;
      // Drawing takes at most half of the time, and leaves the rest to the run.
      await new Promise((resolve) => setTimeout(resolve, Math.max(POLL_MILLISECONDS, performance.now() - began)));
      now = await request("GET", "launch", undefined, { seen });
    }
  };
  watch(launch).catch(complain);
}
