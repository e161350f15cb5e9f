// An editor of Cypher: a text area over its own text in colours.
import { element } from "./elements.js";

const KEYWORDS = "all and as asc by call case collect contains count desc distinct else end ends exists false in is " +
  "limit match not null optional or order return shortest show skip starts then true union unwind using when where with xor yield";
const TOKENS = new RegExp([
  /(?<comment>\/\/.*|\/\*[^]*?(?:\*\/|$))/,
  /(?<text>'(?:\\.|[^'\\])*'?|"(?:\\.|[^"\\])*"?)/,
  /(?<argument>\$\w+)/,
  /(?<label>:(?:`[^`]*`|[A-Za-z_]\w*))/,
  /(?<figure>\b\d+(?:\.\d+)?\b)/,
  new RegExp(`(?<keyword>\\b(?:${KEYWORDS.replaceAll(" ", "|")})\\b(?!\\s*:))`),
  /(?<name>\.?[A-Za-z_]\w*|`[^`]*`)/,
].map(({ source }) => source).join("|"), "gi");

function coloured(cypher) {
  const parts = [];
  let done = 0;
  for (const { 0: text, index, groups } of cypher.matchAll(TOKENS)) {
    parts.push(cypher.slice(done, index), element("span", { class: Object.keys(groups).find((kind) => groups[kind]) }, text));
    done = index + text.length;
  }
  return [...parts, `${cypher.slice(done)}\n`];
}

export class CypherEditor {
  constructor(placeholder, onRun) {
    this.colours = element("pre", { "aria-hidden": "true" });
    this.area = element("textarea", {
      "aria-label": "Cypher", spellcheck: "false", autocapitalize: "off", placeholder,
      oninput: () => this.colour(),
      onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && onRun(),
    });
    this.root = element("div", { class: "code" }, element("div", {}, this.colours, this.area));
  }

  get value() {
    return this.area.value;
  }

  set value(cypher) {
    this.area.value = cypher;
    this.colour();
    this.root.scrollTop = 0;
  }

  insert(text) {
    this.area.setRangeText(text, this.area.selectionStart, this.area.selectionEnd, "end");
    this.area.focus();
    this.colour();
  }

  colour() {
    this.colours.replaceChildren(...coloured(this.area.value));
  }
}
