"""table.tex and table.md."""

import math
import re
from pathlib import Path

import pytest

from robust_bf.study import run_study
from robust_bf.study.showing.paper_table import rounded
from robust_bf.study.showing.statistics import Estimate
from study_support import SMALL, no_figures  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize(
    ("value", "width", "written"),
    [
        (2.7612, 0.1749, ("2.76", "0.17", 0)),
        (0.12712, 0.07149, ("0.127", "0.071", 0)),
        (5.4321, 0.0996, ("5.43", "0.10", 0)),
        (12345.6, 678.9, ("12350", "680", 0)),
        (-0.001, 0.52, ("0.00", "0.52", 0)),
        (3.456e-12, 1.23e-13, ("3.46", "0.12", -12)),
        (10.000000000001, 1e-15, ("10.0", "", 0)),
        (1.23456, None, ("1.23", "", 0)),
        (0.0, 0.0, ("0", "", 0)),
        (-math.inf, None, ("-∞", "", 0)),
        (None, None, ("", "", 0)),
    ],
)
def test_the_digits_fit_the_interval(value, width, written):
    assert rounded(Estimate(value, width))[:3] == written


@pytest.mark.parametrize("sweep", [{}, {"power": [1, 10]}])
def test_labels_stay_text_and_every_row_has_its_cells(sweep):
    problem = {"noise": 1, "radius": 0.1} | ({} if sweep else {"power": 1})
    labels = {r"[5%] a_b & $\x{}": "mrt", "*a|b* <i>--ε": "rzf"}
    summary = run_study(SMALL | {"algorithms": labels, "baseline": "rzf", "problem": problem, "sweep": sweep}, "out")
    tex, markdown = (Path(f"out/table.{suffix}").read_text(encoding="utf-8") for suffix in ("tex", "md"))
    assert r"{[}5\%] a\_b \& \$\textbackslash{}x\{\}" in tex
    assert r"{*}a\textbar{}b{*} \textless{}i\textgreater{}-{}-\ensuremath{\epsilon}" in tex
    assert r"\*a\|b\* \<i\>--" in markdown
    body = [line for line in tex.splitlines() if line.endswith("\\\\") and "multicolumn" not in line]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in body} == {2}
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines() if line.startswith("|")} == {4}
    for name in ("utility", "utility_gain"):
        value, width, *_ = rounded(Estimate(summary[0][f"{name}_mean"], summary[0][f"{name}_ci95"]))
        assert rf"${value} \pm {width}$" in tex
        assert f"{value} ± {width}" in markdown
