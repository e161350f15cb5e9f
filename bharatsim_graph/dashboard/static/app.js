// Switches between the pages, and follows the folder as it changes.
import { refreshBoard } from "./board.js";
import { showComparison } from "./comparison.js";
import { showConsole } from "./console.js";
import { showData } from "./data.js";
import { showExplorer } from "./explorer.js";
import { complain } from "./forms.js";
import { showLauncher } from "./launcher.js";
import { request } from "./requests.js";
import { showRuns } from "./runs.js";

const POLL_MILLISECONDS = 1500;
const OF_THE_FOLDER = { runs: showRuns, new: showLauncher, compare: showComparison };
const PAGES = { ...OF_THE_FOLDER, dashboards: async () => {}, network: showExplorer, cypher: showConsole, data: showData };
const [title, about, status] = ["title", "about", "status"].map((id) => document.getElementById(id));
let current, drawnStamp, looking;

function showStatus(text) {
  status.textContent = text;
  status.hidden = !text;
}

async function lookOnce() {
  // These pages are of no one run, so no run's name stands over them.
  const isOfFolder = Object.hasOwn(OF_THE_FOLDER, current);
  const state = await request("GET", "state", undefined, isOfFolder ? { run: "." } : {});
  document.title = `${state.title} · BharatSim`;
  [title.textContent, about.textContent] = [state.title, isOfFolder ? "" : state.about];
  showStatus(isOfFolder ? "" : state.status);
  if (current === "runs") await showRuns();
  if (!isOfFolder && state.stamp !== drawnStamp && (current === "dashboards" || !drawnStamp)) {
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
  current = Object.hasOwn(PAGES, wanted) ? wanted : home;
  for (const name of Object.keys(PAGES)) {
    document.getElementById(`${name}-page`).hidden = name !== current;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === current ? "page" : null;
  }
  Promise.resolve(looking).then(look);
  PAGES[current]().catch(complain);
}

const { page: home } = await request("GET", "home").catch(() => ({ page: "dashboards" }));
addEventListener("hashchange", route);
route();
while (true) {
  if (!document.hidden || !drawnStamp) await look();
  await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
}
