"""Runs clang-tidy on many source files at a time. Usage: tidy.py BUILD_FOLDER SOURCE...

Nearly all of clang-tidy's time goes to the libraries' headers, so sources are joined into units.
They are pasted in and not included, since some checks look only at the main file.

A unit only raises suspicion: a source with a finding is linted again alone, and that run counts.
So is one that does not compile beside the others, so a name clash costs time and nothing else.
"""

import bisect
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

MOST_LINES = 12_000  # Of a unit, so that the cores finish at about the same time.
CONFIG = Path(__file__).resolve().parents[1] / ".clang-tidy"

# These rely on the layout that clang-format gives.
UNNAMED_NAMESPACE = re.compile(r"^namespace \{\n(.*?)^\}  // namespace$", re.M | re.S)
NAMED_NAMESPACE = re.compile(r"^namespace (\S+) \{$", re.M)
ONLY_CLOSING = re.compile(r"\s*(\}  // namespace \S+\s*)*")
DECLARED_NAME = re.compile(
    r"^(?!template|namespace|using namespace|using \S+;)[a-zA-Z\[].*?"
    r"(\w+)(?: final)?(?:\(|\{| [={:]|;)",
    re.M,
)
USING = re.compile(r"^ *(?:using [\w:]+::|namespace )(\w+)(?: = [\w:]+)?;", re.M)
MAIN = re.compile(r"^int main(\([^)]*\))", re.M)

# A unit has all that any of its sources has of these. In other flags, the sources must agree.
ADDITIVE_FLAGS = ("-D", "-isystem")

BOTH_IF_HEADERS = "#include <net/if.h>\n#include <linux/if.h>\n"
ONLY_COMPILE = "--checks=-*,readability-redundant-preprocessor"  # It wants one, and this is cheap.
PLACE_IN_UNIT = re.compile(r"^\S*/unit-\w+\.cc:(\d+):", re.M)
DIAGNOSTIC = re.compile(r"^(?=\S+:\d+:\d+: (?:error|warning): )", re.M)


class Source:
    def __init__(self, path: Path, flags: tuple[str, ...]) -> None:
        self.path = path
        self.flags = flags
        self.text = text = path.read_text().removesuffix("\n") + "\n"
        self.names: set[str] = set()
        own = "file_" + re.sub(r"\W+", "_", str(path).lower())
        for block in reversed(list(UNNAMED_NAMESPACE.finditer(text))):
            if ONLY_CLOSING.fullmatch(text, block.end()):
                # Nothing follows that needs its names, so they can be put out of others' sight.
                # Without the assertion, a check would want the outer namespace merged with this.
                inner = f"static_assert(true); namespace {own} {{ namespace {{\n{block[1]}}}}}"
                self.text = text[: block.start()] + inner + text[block.end() :]
            else:
                outer = "::".join(NAMED_NAMESPACE.findall(text, 0, block.start())[-1:])
                self.names.update(f"{outer}::{name}" for name in DECLARED_NAME.findall(block[1]))
        # With noexcept, the check for exceptions that escape still applies under the new name.
        self.text, mains = MAIN.subn(rf"int main_of_{own}\1 noexcept", self.text)
        # Programs keep to themselves, since they bring names into the global namespace.
        self.kind = (mains > 0, [flag for flag in flags if not flag.startswith(ADDITIVE_FLAGS)])
        # Linux's header gives way to the C library's, but only if that comes first.
        self.text = self.text.replace("#include <linux/if.h>\n", BOTH_IF_HEADERS)
        # Any directive of this kind makes the check for duplicate includes start afresh.
        self.text += "#undef RWGATE_END_OF_SOURCE\n"
        self.lines = self.text.count("\n")

    def may_have_unused_using(self) -> bool:
        """In a unit, another source's use of the name would hide that."""
        code = re.sub(r'"(\\.|[^"\\\n])*"|//.*|#include.*', "", self.text)
        rest = USING.sub("", code)
        return any(not re.search(rf"(?<![\w:.]){name}\b", rest) for name in USING.findall(code))


@dataclass
class Unit:
    sources: list[Source]

    def flags(self) -> tuple[str, ...]:
        first = self.sources[0].flags
        others = (flag for source in self.sources for flag in source.flags if flag not in first)
        return (*first, *dict.fromkeys(others))

    def lines(self) -> int:
        return sum(source.lines for source in self.sources)

    def can_take(self, new: Source) -> bool:
        is_alike = new.kind == self.sources[0].kind
        clashes = any(new.names & source.names for source in self.sources)
        return is_alike and not clashes and self.lines() + new.lines <= MOST_LINES


def read_flags(build: Path) -> dict[Path, tuple[str, ...]]:
    flags = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        # Clang cannot read GCC's precompiled header, and it would hide a missing include.
        command = re.sub(r"-Winvalid-pch -include \S+", "", entry["command"])
        words = shlex.split(command.replace(" -isystem ", " -isystem"))
        flags[Path(entry["file"]).resolve()] = tuple(words[1 : words.index("-o")])
    return flags


def form_units(paths: list[Path], flags: dict[Path, tuple[str, ...]]) -> list[Unit]:
    units: list[Unit] = []
    for source in (Source(path, flags[path]) for path in paths):
        if unit := next((unit for unit in units if unit.can_take(source)), None):
            unit.sources.append(source)
        else:
            units.append(Unit([source]))
    return sorted(units, key=Unit.lines, reverse=True)


def run_tidy(path: Path, flags: tuple[str, ...], *options: str) -> list[str]:
    """Each diagnostic with its notes."""
    command = ["clang-tidy", "--quiet", f"--config-file={CONFIG}", *options, str(path), "--"]
    command += [*flags, "-Wno-unknown-warning-option", "-ferror-limit=0"]
    run = subprocess.run(command, capture_output=True, text=True)
    found = [text for text in DIAGNOSTIC.split(run.stdout) if text]
    if run.returncode == 0 or (run.returncode == 1 and found):
        return found
    return [f"{path}: clang-tidy ended with {run.returncode}\n{run.stderr}"]


def run_joined(unit: Unit, *options: str) -> tuple[list[Source], list[str]]:
    """The sources that its diagnostics point to, and the diagnostics."""
    with tempfile.NamedTemporaryFile("w", prefix="unit-", suffix=".cc") as joined:
        joined.write("".join(source.text for source in unit.sources))
        joined.flush()
        found = run_tidy(Path(joined.name), unit.flags(), *options)
    last_lines = list(accumulate(source.lines for source in unit.sources))
    places = filter(None, map(PLACE_IN_UNIT.search, found))
    named = {bisect.bisect_left(last_lines, int(place[1])) for place in places}
    return [unit.sources[index] for index in sorted(named)], found


def lint_apart(unit: Unit, culprits: list[Source], error: str) -> list[str]:
    apart = culprits or unit.sources[len(unit.sources) // 2 :]
    names = ", ".join(os.path.relpath(source.path) for source in apart)
    print(f"Linting {names} apart, which takes longer: {error.splitlines()[0]}", file=sys.stderr)
    rest = [source for source in unit.sources if source not in apart]
    parts = [rest, apart] if rest else [[source] for source in apart]
    return [text for part in parts for text in lint(Unit(part))]


def lint(unit: Unit) -> list[str]:
    if len(unit.sources) == 1:
        return run_tidy(unit.sources[0].path, unit.flags())
    # Some checks stop at a compiler's error, and it is far quicker to look for those first.
    culprits, errors = run_joined(unit, ONLY_COMPILE)
    if errors:
        return lint_apart(unit, culprits, errors[0])
    suspects, found = run_joined(unit)
    findings = [text for text in found if not PLACE_IN_UNIT.match(text)]
    for source in unit.sources:
        if source in suspects or source.may_have_unused_using():
            alone = run_tidy(source.path, source.flags)
            if source in suspects and not alone:
                name = os.path.relpath(source.path)
                print(f"Linted {name} again, for a finding that only its unit has", file=sys.stderr)
            findings += alone
    return findings


def main() -> int:
    flags = read_flags(Path(sys.argv[1]))
    paths = sorted(Path(name).resolve() for name in sys.argv[2:])
    if unbuilt := [str(path) for path in paths if path not in flags]:
        sys.exit(f"No CMakeLists.txt lists {', '.join(unbuilt)}")
    seen = set()
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for findings in pool.map(lint, form_units(paths, flags)):
            for text in findings:
                # Many units may include one header.
                if (heading := text.partition("\n")[0]) not in seen:
                    seen.add(heading)
                    print(text, end="", flush=True)
    return 1 if seen else 0


if __name__ == "__main__":
    sys.exit(main())
