import tomllib

import pytest
from fuzzing import result_or_clean_error, spliced
from helpers import with_policy
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmaint as fm
from fastmaint.engine.api import to_dataset
from fastmaint.study.jobs import read_study

STUDY = """model = "minimal_repair"
outputs = ["cost_rate"]
[units]
currency = "€"
[parameters]
lifetime = { family = "weibull", shape = [1.5, 2], scale = 1500 }
interval = { from = 1, to = 9, count = 3 }
repair_cost = 100
replacement_cost = 1e4
"""


@settings(max_examples=400)
@given(st.binary() | spliced(STUDY.encode()))
def test_any_bytes_as_a_study(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes(data)
    result_or_clean_error(lambda: to_dataset(read_study(path)[1].problem))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    assert (
        read_study(tmp_path / "s.toml")[1].identity()
        == read_study(tomllib.loads(STUDY))[1].identity()
    )


HUGE = "{ from = 1, to = 2, count = 10_000_000 }"


@pytest.mark.parametrize(
    ("changes", "messages"),
    [
        (
            {"outputs": "output", "repair_cost = 100": ""},
            ["mean 'outputs'", "repair_cost .* missing"],
        ),
        ({"minimal_repair": "minimal"}, ["did you mean 'minimal_repair'"]),
        (
            {"weibull": "weibul", '"cost_rate"': '"costrate"'},
            ["mean 'weibull'", "mean 'cost_rate'"],
        ),
        (
            {"100": "nan", "count = 3": "count = 2.5"},
            ["repair_cost is nan", r"interval.count is 2\.5"],
        ),
        ({"[1.5, 2]": "[]", "100": "[1, 1.0]"}, ["lifetime_shape is empty", "more than once"]),
        ({"100": "1,5"}, ["line 8", "with a point"]),
        ({"100": "80%"}, ["as a fraction"]),
        ({'"weibull"': "“weibull”"}, ["straight quotes"]),
        ({"1e4": '1e4\ntask = "optimize"'}, ["move it above"]),
        ({"count = 3": "count = 1e12"}, ["interval.count"]),
        ({"100": HUGE, "1e4": HUGE}, ["the limit is"]),
        ({"100": "\"__import__('os')\""}, ["must be a number"]),
        ({"outputs": 'cases = "none.csv"\noutputs'}, ["none.csv cannot be read"]),
        (
            {
                "outputs": 'task = "optimize"\nbounds.interval = [9, 1]\noutputs',
                "interval = {": "#",
            },
            ["the low one comes first"],
        ),
    ],
)
def test_mistakes_in_a_study_are_listed_together(changes, messages, tmp_path):
    content = STUDY
    for old, new in changes.items():
        content = content.replace(
            f"= {old}" if old == "100" else old, f"= {new}" if old == "100" else new
        )
    (tmp_path / "s.toml").write_text(content)
    for message in messages:
        with pytest.raises(fm.InputError, match=f"s.toml: .*{message}"):
            read_study(tmp_path / "s.toml")


def test_a_grid_beyond_memory_is_refused():
    axes = dict.fromkeys(["interval", "repair_cost", "replacement_cost"], range(1, 100_000))
    with pytest.raises(fm.InputError, match="would not fit"):
        fm.evaluate("minimal_repair", with_policy("minimal_repair") | axes)
