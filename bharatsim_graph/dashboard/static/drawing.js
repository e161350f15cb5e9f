// Draws the views that Python makes, in the dashboard and in the report.
import { button, element, icon } from "./elements.js";
import { NetworkPicture, graphsLoaded } from "./network.js";
import { sheet, tiles } from "./sheets.js";

const FRAME_MILLISECONDS = 140;
const PLOT_SETTINGS = { displayModeBar: false, showTips: false, doubleClick: "reset", typesetMath: false };
const plotlyLoaded = window.Plotly || new Promise((resolve) =>
  document.getElementById("plotly").addEventListener("load", resolve));

// Plotly reads some HTML in every text.
const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

// The place of one view. Showing another keeps the time, the zoom and the hidden series.
export class Canvas {
  constructor(onPick) {
    this.root = element("div", { class: "view", "aria-busy": "true" });
    this.plot = element("div", { class: "plot" });
    this.notes = element("p", { class: "notes" });
    this.origin = element("p", { class: "origin" });
    this.warning = element("p", { class: "warning", role: "note" });
    this.slider = element("input", { type: "range", min: 0, "aria-label": "Time" });
    this.slider.oninput = () => this.showFrame(this.slider.valueAsNumber);
    this.clock = element("output");
    this.toggle = button("", () => this.play(!this.playing));
    this.player = element("div", { class: "player" }, this.toggle, this.slider, this.clock);
    this.onPick = onPick;
    this.turn = 0;
    this.play(false);
    this.say("Loading…");
    this.watcher = new ResizeObserver(() => this.fit());
    this.watcher.observe(this.plot);
  }

  say(text) {
    this.root.replaceChildren(element("p", { class: "message" }, text));
  }

  // Takes a view or the promise of one. Of several, the last asked for wins.
  async show(coming, revision = "kept") {
    const turn = ++this.turn;
    this.root.setAttribute("aria-busy", "true");
    const view = await Promise.resolve(coming).catch((error) => ({ error: error.message }));
    if (view.figure) await Promise.all([plotlyLoaded, view.network && graphsLoaded()]);
    if (turn !== this.turn) return null;
    this.view = view;
    if (!view.frames) this.play(false);
    this.notes.textContent = (view.notes ?? []).join(" ");
    [this.origin.textContent, this.warning.textContent] = [view.origin ?? "", view.warning ?? ""];
    if (view.error) this.say(view.error);
    else if (view.table) this.place(sheet(view.table));
    else if (view.totals) this.place(tiles(view.totals));
    else if (view.network) this.drawNetwork(view, revision);
    else await this.draw(view, revision);
    if (turn === this.turn) this.root.setAttribute("aria-busy", "false");
    return view;
  }

  place(first, ...more) {
    if (first.parentNode !== this.root) this.root.replaceChildren(this.warning, this.origin, first, ...more, this.notes);
  }

  drawNetwork({ network, root }, revision) {
    this.graph ??= new NetworkPicture(this.onPick);
    this.place(this.graph.root);
    this.graph.show(network, root ? `${root} ${network.axis}` : revision);
  }

  async draw({ figure, frames }, revision) {
    this.place(this.plot, this.player);
    this.player.hidden = !frames?.name;
    if (frames) {
      const kept = frames.times.indexOf(this.time);
      this.slider.max = frames.times.length - 1;
      Object.assign(figure.data.at(-1), this.frame(kept < 0 ? frames.first : kept));
    }
    // Plotly would fetch the world's coasts, though a map here shows none.
    PlotlyGeoAssets.topojson.world_110m ??= { type: "Topology", objects: {}, arcs: [] };
    const isNew = !this.plot.data;
    const layout = { ...figure.layout, ...this.size(), uirevision: revision };
    await Plotly.react(this.plot, figure.data, layout, PLOT_SETTINGS);
    if (isNew) this.plot.on("plotly_afterplot", () => thinNames(this.plot));
    thinNames(this.plot);
  }

  size() {
    const { clientWidth, clientHeight } = this.plot;
    return { width: Math.max(clientWidth, 100), height: Math.max(clientHeight, 100) };
  }

  fit() {
    const [size, drawn] = [this.size(), this.plot.layout];
    if (!drawn || !this.plot.clientWidth) return;
    if (size.width !== drawn.width || size.height !== drawn.height) Plotly.relayout(this.plot, size);
  }

  frame(number) {
    const { name, times, cells, values, size, columns, log } = this.view.frames;
    const [z, text] = [Array(size).fill(null), Array(size).fill("")];
    cells[number].forEach((cell, at) => {
      const value = values[number][at];
      z[cell] = !log ? value : value > 0 ? Math.log10(value) : null;
      text[cell] = value.toLocaleString("en", { maximumSignificantDigits: 10 });
    });
    this.slider.value = number;
    this.clock.textContent = `${name} ${times[number]}`;
    const shaped = (flat) => !columns ? flat : Array.from(
      { length: size / columns }, (_, row) => flat.slice(row * columns, (row + 1) * columns));
    return { z: shaped(z), text: shaped(text) };
  }

  showFrame(number) {
    const { z, text } = this.frame(number);
    this.time = this.view.frames.times[number];
    return Plotly.restyle(this.plot, { z: [z], text: [text] }, this.plot.data.length - 1);
  }

  play(playing) {
    clearTimeout(this.timer);
    this.playing = playing;
    this.toggle.replaceChildren(icon(playing ? "pause" : "play"));
    this.toggle.setAttribute("aria-label", playing ? "Pause" : "Play");
    const last = () => Number(this.slider.max);
    const advance = (number) => {
      this.showFrame(Math.min(number, last()));
      if (number >= last()) this.play(false);
      else this.timer = setTimeout(() => advance(this.slider.valueAsNumber + 1), FRAME_MILLISECONDS);
    };
    // A map opens at its peak, but is first played from the start.
    const restarts = this.time === undefined || this.slider.valueAsNumber === last();
    if (playing) advance(restarts ? 0 : this.slider.valueAsNumber + 1);
  }

  exportButtons(title) {
    const buttons = ["png", "svg"].map((format) =>
      button(format.toUpperCase(), () => this.save(format, title()), "quiet"));
    return element("span", { class: "exports" }, buttons);
  }

  // The picture carries its title, its time and its notes, which the page shows around it.
  save(format, title) {
    const { figure, frames, network, notes = [], origin, warning } = this.view;
    const { data, layout } = network ? this.graph.arranged(figure) : withShownNames(this.plot);
    const time = frames?.name ? this.clock.textContent : "";
    const lines = [warning, origin, notes.join(" ")].filter(Boolean).map(literal);
    const heading = {
      text: literal([title, time].filter(Boolean).join(", ")),
      subtitle: { text: lines.join("<br>"), font: { size: 11 } },
      x: 0.01, xanchor: "left", y: 0.96, yanchor: "top", font: { size: 16 },
    };
    const margin = { ...layout.margin, t: (layout.showlegend ? 102 : 56) + 14 * Math.max(lines.length, 1), b: 16 };
    const filename = title.replace(/[^\p{L}\p{M}\p{N}]+/gu, "-").replace(/^-|-$/g, "") || "chart";
    const picture = { format, filename, width: 1000, height: 600, scale: format === "png" ? 2 : 1 };
    return Plotly.downloadImage({ data, layout: { ...layout, title: heading, margin } }, picture);
  }

  close() {
    this.turn++;
    this.play(false);
    this.watcher.disconnect();
    this.graph?.close();
    if (this.plot.data) Plotly.purge(this.plot);
  }
}

// A map's names come with the largest area first. One that would cover another, or be cut off, is
// left to the hover.
function thinNames(plot) {
  const [taken, frame] = [[], plot.querySelector(".geo .bg rect")?.getBoundingClientRect()];
  for (const name of plot.querySelectorAll(".scattergeo text")) {
    const box = name.getBoundingClientRect();
    const covers = box.left < frame.left || box.right > frame.right || taken.some((other) =>
      box.left < other.right + 2 && other.left < box.right + 2 && box.top < other.bottom && other.top < box.bottom);
    name.style.visibility = covers ? "hidden" : "";
    if (!covers) taken.push(box);
  }
}

function withShownNames(plot) {
  const names = plot.querySelectorAll(".scattergeo text");
  const thinned = (trace) => ({ ...trace, text: trace.text.map((text, at) => (names[at]?.style.visibility ? "" : text)) });
  return { layout: plot.layout, data: plot.data.map((trace) => (trace.type === "scattergeo" ? thinned(trace) : trace)) };
}

export function setSize(card, { width, height }) {
  card.style.setProperty("--width", width);
  card.style.setProperty("--height", height);
}
