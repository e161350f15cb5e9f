"""Makes the site's sidebar from the links of index.md, so that the page stays plain Markdown."""

import re

from sphinx.util.logging import getLogger

ADVICE = "docs/{}.md is in no list of docs/index.md. Add a link to it under a heading there."


def lists_of(index):
    """The pages under each heading. A page belongs to the first list that links to it."""
    lists, seen = {}, set()
    for section in re.split(r"^## ", index, flags=re.MULTILINE)[1:]:
        pages = dict.fromkeys(re.findall(r"^[-|] \[.*?\]\(([\w-]+)\.md\)", section, re.MULTILINE))
        lists[section.partition("\n")[0]] = [page for page in pages if page not in seen]
        seen.update(pages)
    return lists


def unlisted(folder):
    lists = lists_of((folder / "index.md").read_text(encoding="utf-8")).values()
    return sorted({page.stem for page in folder.glob("*.md")}.difference(["index"], *lists))


def add_sidebar(app, name, source):
    if name != "index":
        return
    for heading, pages in lists_of(source[0]).items():
        entries = "\n".join(pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}\n```\n"
    for page in unlisted(app.srcdir):
        getLogger(__name__).warning(ADVICE.format(page))


def setup(app):
    app.connect("source-read", add_sidebar)
