// What Neo4j holds, beside the editor. A click on a name writes it into the query.
import { button, element } from "./elements.js";
import { hint } from "./forms.js";

const quoted = (name) => (/^[A-Za-z_]\w*$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``);

export function schemaParts({ error, holds, scenarios, labels, relationships }, insert) {
  const title = element("h2", {}, "Schema");
  if (error) return [title, hint(error)];
  const chip = (name, text) => button(name, () => insert(text), "chip");
  const kind = ({ name, count, properties, ends }) => element("details", {},
    element("summary", {}, name, element("span", {}, count.toLocaleString("en"))),
    ends && element("div", { class: "hint" }, ends),
    element("div", { class: "chips" }, chip(`:${name}`, `:${quoted(name)}`), properties.map((each) => chip(each, quoted(each)))));
  const section = (name, parts) => parts.length > 0 && element("section", {}, element("h3", {}, name), parts);
  const kept = scenarios.map((name) => chip(name, JSON.stringify(name)));
  return [
    title, hint(holds), section("Scenarios", kept.length ? [element("div", { class: "chips" }, kept)] : []),
    section("Nodes", labels.map(kind)), section("Relationships", relationships.map(kind)),
  ].filter(Boolean);
}
