"""A stage is kept under its arguments, and comes back as it was."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.settings import Range
from orecast.geology.orebody import BlockColumns
from orecast.pipeline.fingerprint import fingerprint
from orecast.pipeline.runner import Runner, StageStore
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers

MODEL = BlockModel(Grid((0, 0), (1, 1), (2, 1)), np.ones(2), {"rock": pd.Categorical(["a", "b"])})


def test_any_change_to_an_argument_changes_its_fingerprint():
    different = [
        *(
            MODEL,
            replace(MODEL, tonnes=np.array([1, 1.0000001])),
            replace(MODEL, subset=np.arange(2)),
        ),
        replace(MODEL, grid=Grid((0, 0), (1, 1), (2, 1), 30)),
        MODEL.with_columns({"rock": pd.Categorical(["a", "c"])}),
        *(np.zeros(4), np.zeros((2, 2)), np.zeros(4, np.int64), np.zeros(0)),
        *(
            None,
            0,
            "0",
            [],
            {},
            [[]],
            ["a", "b"],
            ["ab"],
            {"a": "b"},
            {"a": 1, "b": 2},
            {"b": 2, "a": 1},
        ),
        *(Range(), Range(min=1), Range(max=1), Range(max=[1])),
        *(
            pa.table({"a": each})
            for each in (["1", "23"], ["12", "3"], ["123", None], [1, 23], [1, None])
        ),
    ]
    assert len(set(map(fingerprint, different))) == len(different)


def test_equal_content_has_one_fingerprint_and_an_opaque_argument_none():
    words = pa.table({"a": ["x", "yy", "z"]})
    assert fingerprint(words[1:]) == fingerprint(pa.table({"a": ["yy", "z"]}))
    assert fingerprint([np.arange(6)[::2], Workers()]) == fingerprint(
        (np.array([0, 2, 4]), Workers())
    )
    for opaque in (lambda: 1, object(), {1}):
        with pytest.raises(TypeError, match="A stage cannot take"):
            fingerprint([opaque])


@stage("double")
def double(model: BlockModel, factor: float):
    warn("Mind the factor.")
    shown = Shown(summary={"limit": np.inf, "total": model.tonnes.sum()})
    shown.append("rows", pd.DataFrame({"name": ["=a", None]}), plan="x")
    plan = Plan(2, *np.zeros((3, 0), int), objective=factor)
    columns = BlockColumns({"tonnes": factor * model.tonnes, "rock": model["rock"]})
    return Staged({None: columns, 0.5: plan, "range": Range(min=[1, 2])}, shown)


def test_a_stage_is_reused_with_its_value_tables_and_messages(tmp_path):
    for factor, is_reused in ((2, False), (3, False), (2, True)):
        runner = Runner(StageStore(tmp_path))
        with pytest.warns(UserWarning, match="Mind the factor"):
            value = runner.run(double, MODEL, factor=factor)
        assert (runner.seconds["double"] == 0) == is_reused
        assert fingerprint(value) == fingerprint(double(MODEL, factor).value)
        assert runner.shown["double"].summary == {"limit": np.inf, "total": 2}
        assert runner.shown["double"].tables["rows"].name.isna().tolist() == [False, True]


def test_three_versions_are_kept(tmp_path):
    for factor in range(5):
        Runner(store := StageStore(tmp_path)).run(double, MODEL, factor)
        store.tidy()
    assert len(list(tmp_path.glob("double-*"))) == 3
