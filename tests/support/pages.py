"""Does what a page of the docs tells its reader to do, in order, in the current folder.

- A `console` block has commands after `$ `. The lines below one are a part of what it prints, with
  `...` where some are left out. Without any `$ `, all its lines are commands.
- A `python` block goes on from those before it. A `cypher` block is given to `bharatsim query`.
  A `text` block right after either is all that it prints.
- A block whose paragraph says "Save ... as `NAME`" becomes that file.
- A `.py` file that a command names, and that is not there, is the page's Python so far.
- A page that links to the town of the reference's examples begins with that code.
- A block after `<!-- not run: REASON -->` is only parsed. If the reason is "a long trial", it is
  run where BHARATSIM_LONG_TRIALS is set.
"""

import io
import os
import re
import shlex
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
_BLOCK = re.compile(r"^```(\S*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@dataclass
class Step:
    language: str
    code: str  # one command, or a whole block
    line: int
    shown: str | None = None
    file: str | None = None
    excuse: str | None = None

    @property
    def is_run(self):
        is_wanted = self.excuse == "a long trial" and os.environ.get("BHARATSIM_LONG_TRIALS")
        can_run = self.file or self.language in ("console", "python", "cypher")
        return bool(can_run and (not self.excuse or is_wanted))


def steps_of(page):
    text, steps, end = page.read_text("utf-8"), [], 0
    for block in _BLOCK.finditer(text):
        language, code = block.groups()
        before, end = text[end : block.start()].strip().rpartition("\n\n")[2], block.end()
        line = text.count("\n", 0, block.start()) + 2
        excuse = next(iter(re.findall(r"<!-- not run: (.+) -->", before)), None)
        file = next(iter(re.findall(r"\b[Ss]ave\b[^`]*\bas\s`(\S+)`", before)), None)
        if language == "console":
            code = code if code.startswith("$ ") else re.sub(r"(?m)^(?=\S)", "$ ", code)
            for each in re.split(r"^\$ ", code.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, _, shown = each.partition("\n")
                steps.append(Step(language, command, line, shown or None, excuse=excuse))
        elif language == "text" and not before and steps:
            steps[-1].shown = code
        else:
            steps.append(Step(language, code, line, file=file, excuse=excuse))
    return steps


def prose_of(page):
    return _BLOCK.sub("", page.read_text("utf-8"))


def town():
    """The code that the reference's examples start from."""
    return steps_of(ROOT / "docs/api.md")[0].code


def words_of(command):
    return shlex.split(command.replace("python -m bharatsim_graph", "bharatsim"), comments=True)


def _bharatsim(*arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"bharatsim {shlex.join(arguments)}\n{result.output}"
    return result


def _tidy(text):
    return "".join(f"\n{' '.join(line.split())}" for line in text.splitlines() if line.strip())


def _run_command(step, program):
    name, *arguments = words_of(step.code)
    assert name == "bharatsim", f"Only bharatsim can be run, not {name}. Mark it as not run."
    for model in (Path(each) for each in arguments if each.endswith(".py")):
        if not model.exists():
            model.write_text(program, "utf-8")
    printed = _bharatsim(*arguments).output
    parts = [re.escape(part) for part in _tidy(step.shown or "").split("\n...")]
    is_shown = re.search(r"(?:\n.*)*".join(parts) + "\n", _tidy(printed) + "\n")
    assert is_shown, f"{step.code}\ndoes not print what line {step.line} shows, but:\n{printed}"


def _output_of(step, page, script):
    if step.language == "cypher":
        return _bharatsim("query", step.code).stdout
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile("\n" * (step.line - 1) + step.code, page.name, "exec"), vars(script))
    return printed.getvalue()


def run_page(page):
    program = town() if "api.md#the-examples-town" in page.read_text("utf-8") else ""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))
        exec(program, vars(script))
        for step in (each for each in steps_of(page) if each.is_run):
            if step.file:
                Path(step.file).write_text(step.code, "utf-8")
            elif step.language == "console":
                _run_command(step, program)
            else:
                printed = _output_of(step, page, script)
                program += step.code * (step.language == "python")
                is_shown = step.shown is None or _tidy(printed) == _tidy(step.shown)
                assert is_shown, f"The block at line {step.line} prints otherwise:\n{printed}"
