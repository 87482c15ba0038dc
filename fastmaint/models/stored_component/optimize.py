"""The best strategy."""

from fastmaint.kernels.search.optimizers import one_search
from fastmaint.kernels.search.state import Line
from .declaration import MODEL

TIE = 1e-13  # nothing is subtracted in a cost, so only its last few digits are in doubt

LINE = Line(MODEL.row["strategy"], -1, len(MODEL.rates), TIE, ordered=False)

optimize = one_search(MODEL, __name__, LINE)
