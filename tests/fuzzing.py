"""Damaged copies of a file, and what reading one may do."""

import warnings

import numpy as np
from hypothesis import strategies as st

import fastmaint as fm


def spliced(original):
    pieces = st.binary(max_size=4) | st.text('\n\r\t ,;."0159eE-+%()$=[]{}', max_size=5).map(
        str.encode
    )
    edits = st.tuples(st.integers(0, len(original)), st.integers(0, 9), pieces)

    def apply(changes):
        data = original
        for at, cut, piece in changes:
            data = data[:at] + piece + data[at + cut :]
        return data

    return st.lists(edits, max_size=4).map(apply)


def result_or_clean_error(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fm.InvalidRowsWarning)
        try:
            result = make()
        except fm.InputError as error:
            assert str(error)
            return
    assert not (np.isnan(result.cost_rate) & (result.status == 0)).any()
