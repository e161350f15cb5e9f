"""`make docs` builds the whole site. These find its commonest faults sooner, and try its guards."""

import re
import shutil

import contents
import pytest

from tests.support.pages import PAGES, ROOT, prose_of

DOCS = ROOT / "docs"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub("`[^`]*`", "", prose_of(page)))
    for file, anchor in links:
        target = page.parent / (file or page.name)
        assert target.exists(), f"{page.name} links to {file}, which is not there."
        assert not anchor or anchor in anchors_of(target), f"{target.name} has no #{anchor}."


def test_the_index_lists_every_page():
    assert [contents.ADVICE.format(page) for page in contents.unlisted(DOCS)] == []


@pytest.mark.slow
def test_the_build_names_each_fault_and_its_pages_ask_no_other_host(tmp_path, pytester):
    source, site = tmp_path / "docs", tmp_path / "site"
    shutil.copytree(DOCS / "extensions", source / "extensions")
    shutil.copy(DOCS / "conf.py", source)
    (source / "index.md").write_text("# Home\n\n## Guides\n\n- [API](api.md)\n")
    (source / "api.md").write_text("# API\n\n[a](gone.md), [b](index.md#lost), zoonosis\n")
    (source / "stray.md").write_text("# Stray\n")
    built = pytester.runpython_c(
        f"import sys, sphinx.cmd.build as b; sys.exit(b.main({['-qW', str(source), str(site)]}))"
    )
    assert built.ret == 1
    for fault in ("gone.md", "'lost'", contents.ADVICE.format("stray")):
        assert fault in built.stderr.str()
    assert "zoonos" in (site / "searchindex.js").read_text()
    fetched = r"""(?:src=|<link[^>]*href=|url\(|@import )["']?(?:https?:)?//"""
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert [file.name for file in files if re.search(fetched, file.read_text("utf-8"))] == []
