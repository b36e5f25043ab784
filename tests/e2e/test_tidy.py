"""Linting sources together must find what linting each alone does."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tidy

pytestmark = pytest.mark.skipif(not shutil.which("clang-tidy"), reason="scripts/lint installs it")

HEADER = "#pragma once\nnamespace other {\nint shared();\n}\n"


def source(name, private="", public=""):
    return (
        f'#include "policy/shared.h"\nnamespace rwgate {{\nnamespace {{\n{private}\n'
        f"}}  // namespace\nint {name}() {{ return {public or 0}; }}\n}}  // namespace rwgate\n"
    )


@pytest.fixture
def lint(tmp_path):
    def run(header=HEADER, **sources):
        (tmp_path / "policy").mkdir(exist_ok=True)
        (tmp_path / "policy/shared.h").write_text(header)
        paths = [tmp_path / f"{name}.cc" for name in sources]
        for path, text in zip(paths, sources.values()):
            path.write_text(text)
        flags = f"-I{tmp_path} -std=c++20 -Wall -Werror"
        commands = [{"file": str(path), "command": f"c++ {flags} -o o -c {path}"} for path in paths]
        (tmp_path / "compile_commands.json").write_text(json.dumps(commands))
        command = [sys.executable, "-B", tidy.__file__, tmp_path, *paths]
        done = subprocess.run(command, capture_output=True, text=True)
        found = re.findall(r"^(\S+):(\d+):\d+: error: .*\[([\w-]+)", done.stdout, re.M)
        assert done.returncode == (1 if found else 0), done.stdout + done.stderr
        units = tidy.form_units(paths, tidy.read_flags(tmp_path))
        findings = {(Path(path).name, int(line), check) for path, line, check in found}
        return findings, len(units), done.stderr

    return run


@pytest.mark.parametrize(
    "planted, check",
    [
        ("class lower {};", "readability-identifier-naming"),
        ("namespace unused = other;", "misc-unused-alias-decls"),
        ("using other::shared;", "misc-unused-using-decls"),
        ('#include "policy/shared.h"', "readability-duplicate-include"),
        ("constexpr int kUnused = 0;", "clang-diagnostic-unused-const-variable"),
        ("int broken(", "clang-diagnostic-error"),
    ],
)
def test_a_finding_in_the_middle_of_a_unit_is_reported_in_its_own_file(lint, planted, check):
    findings, units, _ = lint(
        a=source("a"), b=source("b", planted), c=source("c", "using other::shared;", "shared()")
    )
    assert units == 1
    assert {(name, found) for name, _, found in findings} == {("b.cc", check)}
    assert check == "clang-diagnostic-error" or ("b.cc", 4, check) in findings


def test_a_finding_in_a_header_is_reported(lint):
    findings, _, _ = lint(HEADER + "class lower {};\n", a=source("a"), b=source("b"))
    assert findings == {("shared.h", 5, "readability-identifier-naming")}


def test_sources_with_the_same_private_name_go_to_different_units(lint):
    sources = {name: source(name, "constexpr int kOne = 1;", "kOne") for name in "ab"}
    assert lint(**sources, c=source("c")) == (set(), 2, "")


def test_tests_with_the_same_private_name_share_a_unit(lint):
    text = "namespace rwgate {\nnamespace {\nclass Same {};\n}  // namespace\n"
    text += "}  // namespace rwgate\n"
    assert lint(a=text, b=text) == (set(), 1, "")


def test_programs_share_a_unit_and_an_exception_that_escapes_one_is_reported(lint):
    throws = "int fail() { throw 1; }\nint main() { return fail(); }\n"
    findings, units, remark = lint(a="int main() { return 0; }\n", b=throws)
    assert (findings, units, remark) == ({("b.cc", 2, "bugprone-exception-escape")}, 1, "")


def test_a_clash_that_was_not_foreseen_neither_fails_nor_hides_a_finding(lint):
    findings, units, remark = lint(
        a=source("same", "namespace unused = other;"), b=source("same"), c=source("c")
    )
    assert (findings, units) == ({("a.cc", 4, "misc-unused-alias-decls")}, 1)
    assert "b.cc apart" in remark and "redefinition of 'same'" in remark
