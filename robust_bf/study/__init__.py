"""Monte Carlo studies that can be interrupted, and can grow. docs/studies.md describes the file and the results."""

from robust_bf.study.planning.measures import quantity
from robust_bf.study.running import run_study
from robust_bf.study.showing.curves import study_curves
from robust_bf.study.showing.report import report_study

__all__ = ["quantity", "report_study", "run_study", "study_curves"]
