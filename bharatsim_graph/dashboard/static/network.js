// A graph whose nodes can be dragged and clicked. Python lays it out, and vis-network draws it.
import { button, element, facts } from "./elements.js";

const [INK, FAINT] = ["#1f2933", "#66727f"];
const FACE = "system-ui, sans-serif";
const DASHES = { solid: false, dash: [7, 4], dot: [2, 3] };
const BORDERS = { solid: "solid", dash: "dashed", dot: "dotted" };
const ROOM = 700; // square pixels for each node; with less, the picture is zoomed out
const [MARGIN_X, MARGIN_Y, MOST_STRETCH] = [44, 30, 1.8];
const OPTIONS = {
  physics: false,
  layout: { improvedLayout: false },
  interaction: { hover: true, selectConnectedEdges: false, hoverConnectedEdges: false },
  nodes: { font: { size: 12, color: INK, face: FACE, strokeWidth: 3 }, labelHighlightBold: false },
  edges: { font: { size: 10, face: FACE, align: "horizontal", strokeWidth: 4 }, width: 1.2 },
};
let loading;

export const graphsLoaded = () => window.vis || (loading ??= new Promise((onload) =>
  document.head.append(element("script", { src: "/graphs.js", onload }))));

export class NetworkPicture {
  // With `onPick`, that is told of a clicked node, and its properties are not shown here.
  constructor(onPick) {
    this.key = element("div", { class: "key" });
    this.picture = element("div", { class: "picture" });
    this.properties = element("aside", { hidden: true, "aria-label": "Properties" });
    this.root = element("div", { class: "network" }, this.key, this.picture, this.properties);
    this.root.graph = this;
    [this.nodes, this.edges, this.dragged] = [new vis.DataSet(), new vis.DataSet(), new Map()];
    this.network = new vis.Network(this.picture, { nodes: this.nodes, edges: this.edges }, OPTIONS);
    this.network.on("click", ({ pointer }) => {
      const node = this.network.getNodeAt(pointer.DOM);
      if (onPick && node !== undefined) onPick(node);
      else this.describe(node === undefined ? this.edges.get(this.network.getEdgeAt(pointer.DOM) ?? -1) : this.nodes.get(node));
    });
    this.network.on("dragEnd", ({ nodes }) => nodes.forEach((id) => this.dragged.set(id, this.positionOf(id))));
    this.network.on("doubleClick", ({ nodes }) => nodes.length || this.fit());
    this.network.on("hoverNode", ({ node }) => (this.picture.title = this.nodes.get(node).hover.join("\n")));
    this.network.on("blurNode", () => (this.picture.title = ""));
    this.network.on("beforeDrawing", (pen) => this.shown?.axis && this.drawAxis(pen));
    this.watcher = new ResizeObserver(() => this.fit());
    this.watcher.observe(this.picture);
  }

  // Nodes stay where they were dragged to for as long as `subject` is the same.
  show(shown, subject) {
    const { nodes, edges, groups, kinds, arrows, axis } = shown;
    if (subject !== this.subject) (this.dragged.clear(), this.describe());
    [this.shown, this.subject] = [shown, subject];
    const size = nodes.length < 50 ? 9 : nodes.length < 160 ? 7 : 5;
    const wanted = new Set(nodes.map(({ id }) => id));
    this.edges.clear();
    this.nodes.remove(this.nodes.getIds().filter((id) => !wanted.has(id)));
    this.nodes.update(nodes.map(({ id, name, caption, hover, facts, group, is_place, is_ringed }) => {
      const paint = { background: groups[group].colour, border: is_ringed ? INK : "#fff" };
      const marked = { ...paint, border: INK };
      return {
        id, name, hover, facts, key: group, label: caption || " ", shape: is_place ? "square" : "dot",
        size: size + (is_place || is_ringed ? 3 : 0), borderWidth: 1.5,
        color: { ...paint, highlight: marked, hover: marked },
      };
    }));
    const seen = new Map(); // edges between the same two nodes curve apart
    this.edges.add(edges.map(({ source, target, kind, facts }, id) => {
      const { colour, dash } = kinds[kind];
      const pair = JSON.stringify([source, target].sort());
      const nth = seen.set(pair, (seen.get(pair) ?? -1) + 1).get(pair);
      const curve = { type: source < target ? "curvedCW" : "curvedCCW", roundness: Math.min(0.15 * nth, 1) };
      return {
        id, from: source, to: target, name: kind || "Edge", facts,
        color: { color: colour, highlight: colour, hover: colour, opacity: 0.75 }, font: { color: colour },
        dashes: DASHES[dash], arrows: { to: { enabled: arrows, scaleFactor: 0.5 } },
        smooth: axis ? { type: "cubicBezier", forceDirection: "horizontal", roundness: 0.6 } : nth > 0 && curve,
      };
    }));
    const entry = (name, style, css) => element("span", {}, element("i", { class: style, style: css }), name);
    this.key.replaceChildren(
      ...Object.entries(groups).map(([name, { colour, is_place }]) => entry(name, is_place && "place", `color: ${colour}`)),
      ...Object.entries(kinds).filter(([name]) => name).map(([name, { colour, dash }]) =>
        entry(name, "edge", `color: ${colour}; border-top-style: ${BORDERS[dash]}`)));
    this.fit();
  }

  // Spreads the nodes over the picture, so that they and their names keep their size on any screen.
  fit() {
    const { clientWidth: width, clientHeight: height } = this.picture;
    if (!this.shown || !width) return;
    const { nodes, axis, arrows } = this.shown;
    const zoom = Math.min(1, Math.sqrt(width * height / (ROOM * nodes.length)));
    const [across, up] = height > width && !axis ? ["y", "x"] : ["x", "y"]; // upright on a phone
    const [x, y] = [[across, width - 2 * MARGIN_X], [up, height - (axis ? 3 : 2) * MARGIN_Y]].map(([side, room]) => {
      const all = nodes.map((node) => node[side]);
      const [low, high] = [Math.min(...all), Math.max(...all)];
      return { side, low, high, middle: (low + high) / 2, scale: Math.max(room, 40) / zoom / Math.max(high - low, 1) };
    });
    const most = axis ? Infinity : Math.min(MOST_STRETCH * (arrows ? 1.5 : 1) * Math.min(x.scale, y.scale), 420);
    [x.scale, y.scale] = [Math.min(x.scale, most), -Math.min(y.scale, most)];
    this.frame = { x, y };
    this.nodes.update(nodes.map((node) => {
      const at = this.dragged.get(node.id) ?? node;
      return { id: node.id, x: (at[across] - x.middle) * x.scale, y: (at[up] - y.middle) * y.scale };
    }));
    this.labelEdges();
    this.network.setSize();
    this.network.moveTo({ position: { x: 0, y: (axis ? MARGIN_Y / 2 : 4) / zoom }, scale: zoom });
  }

  // A label that would cover another is left to the key and to a click.
  labelEdges() {
    const taken = this.nodes.map(({ x, y, label }) => ({ x, y: y + 20, half: label.trim().length * 3.4 }));
    this.edges.update(this.shown.edges.flatMap(({ source, target, kind, is_labelled }, id) => {
      if (!is_labelled) return [];
      const [one, other] = this.nodes.get([source, target]);
      const box = { x: (one.x + other.x) / 2, y: (one.y + other.y) / 2, half: kind.length * 3.3 };
      const isFree = taken.every(({ x, y, half }) => !half || Math.abs(x - box.x) > half + box.half || Math.abs(y - box.y) > 12);
      if (isFree) taken.push(box);
      return { id, label: isFree ? kind : " " };
    }));
  }

  // In the units of the layout.
  positionOf(id) {
    const [at, { x, y }] = [this.network.getPosition(id), this.frame];
    return { [x.side]: at.x / x.scale + x.middle, [y.side]: at.y / y.scale + y.middle };
  }

  drawAxis(pen) {
    if (!this.frame) return;
    const [{ x }, zoom, { clientWidth, clientHeight }] = [this.frame, this.network.getScale(), this.picture];
    const [top, foot] = [{ x: 0, y: 0 }, { x: clientWidth / 2, y: clientHeight - 34 }].map((at) => this.network.DOMtoCanvas(at));
    const least = 60 / (x.scale * zoom); // between two marks
    const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
    Object.assign(pen, { font: `${11 / zoom}px ${FACE}`, textAlign: "center", textBaseline: "top" });
    for (let mark = Math.ceil(x.low / step); mark * step <= x.high; mark++) {
      const across = (mark * step - x.middle) * x.scale;
      pen.fillStyle = "#e9edf1";
      pen.fillRect(across, top.y, 1 / zoom, foot.y - top.y);
      pen.fillStyle = FAINT;
      pen.fillText(Number((mark * step).toFixed(3)), across, foot.y + 3 / zoom);
    }
    pen.fillStyle = FAINT;
    pen.fillText(this.shown.axis, foot.x, foot.y + 18 / zoom);
  }

  describe(item) {
    this.properties.hidden = !item;
    if (!item) return;
    const close = button("Close", () => this.describe(), "quiet");
    this.properties.replaceChildren(element("header", {}, element("h2", {}, item.name), close),
      facts(item.facts.length ? item.facts : [["No properties", ""]]));
  }

  // The view's still figure, with the nodes where they now are.
  arranged({ data, layout }) {
    const moved = (trace, side) => (trace.customdata ?? trace.meta).map((id, at) => this.dragged.get(id)?.[side] ?? trace[side][at]);
    return { layout, data: data.map((trace) => ({ ...trace, x: moved(trace, "x"), y: moved(trace, "y") })) };
  }

  close() {
    this.watcher.disconnect();
    this.network.destroy();
  }
}
