// Switches between the pages, and follows the folder as it changes.
import { refreshBoard } from "./board.js";
import { showConsole } from "./console.js";
import { showData } from "./data.js";
import { showExplorer } from "./explorer.js";
import { complain } from "./forms.js";
import { request } from "./requests.js";

const POLL_MILLISECONDS = 1500;
const PAGES = { dashboards: () => look(), network: showExplorer, cypher: showConsole, data: showData };
const [title, about, status] = ["title", "about", "status"].map((id) => document.getElementById(id));
let current, drawnStamp, looking;

function showStatus(text) {
  status.textContent = text;
  status.hidden = !text;
}

async function lookOnce() {
  const state = await request("GET", "state");
  document.title = `${state.title} · BharatSim`;
  [title.textContent, about.textContent] = [state.title, state.about];
  showStatus(state.status);
  if (state.stamp !== drawnStamp && (current === "dashboards" || !drawnStamp)) {
    drawnStamp = state.stamp;
    await refreshBoard(state.status === "running").catch(complain);
  }
}

// One look at a time, so that a slow server is not asked ever more.
function look() {
  looking ??= lookOnce().catch((error) => showStatus(error.message)).finally(() => (looking = null));
  return looking;
}

function route() {
  const wanted = location.hash.slice(1);
  current = Object.hasOwn(PAGES, wanted) ? wanted : "dashboards";
  for (const name of Object.keys(PAGES)) {
    document.getElementById(`${name}-page`).hidden = name !== current;
    document.querySelector(`a[href="#${name}"]`).ariaCurrent = name === current ? "page" : null;
  }
  PAGES[current]().catch(complain);
}

addEventListener("hashchange", route);
route();
while (true) {
  if (!document.hidden || !drawnStamp) await look();
  await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
}
