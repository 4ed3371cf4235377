"""The examples in the docs run, and the generated pages are up to date."""

import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from studies import SMALL_DEMOS
from typer.testing import CliRunner

import orecast
from orecast.cli.commands import app
from orecast.core.settings import flattened
from orecast.study.demo import write_demo
from orecast.study.file import overridden, parse_setting
from orecast.study.schema import Study

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted(ROOT.glob("examples/*.toml"))


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def follow(page, job):
    """Run a tutorial's commands, on a coarser grid. Returns the demo's study."""
    small = [
        word
        for key, value in SMALL_DEMOS[job].items()
        for word in ("--set", f"{key}={json.dumps(value).replace(':', '=')}")
    ]
    for line in "".join(blocks_of(page, "sh")).splitlines():
        words = shlex.split(line)[1:]
        if words[0] == "demo":
            study = write_demo(words[1], Path(words[-1]))
        else:
            result = CliRunner().invoke(app, words + small * (words[0] == "run"))
            assert result.exit_code == 0, (line, result.output, result.exception)
    for row in re.findall(r"^\| .* \| (`[\w.]+ = .*) \|$", text_of(page), re.MULTILINE):
        settings = dict(map(parse_setting, re.findall("`(.*?)`", row)))
        assert orecast.check(study, settings=settings)["stages"]
    return study


@pytest.mark.parametrize(
    ("page", "job"), [("block-cave.md", "cave"), ("short-term.md", "short-term")]
)
def test_a_tutorial(page, job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = orecast.open_results(follow(page, job).parent)
    assert "stochastic" in results.summary["plans"]
    assert set(re.findall(r"(\w+)\.csv`", text_of(page))) <= {*results.table_names, "tolerances"}


def test_the_pit_tutorial_and_one_of_its_periods_in_detail(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pit = orecast.open_results(follow("open-pit.md", "pit").parent)
    assert Path("mine.toml").read_text().count('= "FILL IN"') == 5
    study = tomllib.loads(blocks_of("short-term.md", "toml")[0])
    months = orecast.run(study, "months", settings={"short_term.effort": 0.05})
    period = pit.blocks[pit.blocks[f"period_{pit.summary['recommendation']['plan']}"] == 3]
    dug = months.table("dig_list").query("plan == 'stochastic'")
    assert dug.tonnes.sum() == pytest.approx(period.tonnes.sum())


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks_of("python.md", "python")), names)
    assert names["values"][names["pit"]].sum() > 0
    assert names["feed"].p90.max() == pytest.approx(200e3)


def test_the_api_reference_has_every_name():
    assert sorted(re.findall(r"::: orecast\.(\w+)", text_of("api.md"))) == sorted(orecast.__all__)


def test_from_raw_holes_to_a_plan(data, tmp_path, monkeypatch):
    """On larger blocks and fewer realizations. The second run takes over the first one's stages."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(data / "macpass", "macpass")
    (answers,) = map(tomllib.loads, blocks_of("tutorial.md", "toml"))
    small = {
        "grid": {"block_size": [60, 60, 60], "count": [22, 33, 16]},
        "simulation": {"realizations": 3, "held_out": 3, "nodes_per_block": [2, 2, 2]},
        "schedule": {"effort": 0.01, "periods": 8, "plans": ["kriged"]},
    }
    for line in "".join(blocks_of("tutorial.md", "sh")).splitlines():
        if "--out cheap-zinc" in line:
            shutil.copytree("tom/.orecast/stages", "cheap-zinc/.orecast/stages")
        result = CliRunner().invoke(app, words := shlex.split(line)[1:])
        assert result.exit_code == 0, (line, result.output, result.exception)
        if words[0] == "init":
            study = overridden(
                overridden(tomllib.loads(Path("tom.toml").read_text()), answers), small
            )
            Path("tom.toml").write_text(tomli_w.dumps(study))
    assert "Kriged mean of pb" in orecast.open_results("tom").summary["failed_checks"]
    assert pd.read_csv("orecast-comparison/cases.csv").difference.min() < 0
    assert Path("tom/export/design_kriged.dxf").exists()


def test_the_reference_is_that_of_the_code():
    reference = runpy.run_path(str(ROOT / "docs/generate.py"))["reference"]
    assert reference(Study.model_json_schema()) == text_of("study-reference.md")
    assert reference(json.loads(text_of("study.schema.json"))) == text_of("study-reference.md")


def test_the_schema_takes_every_shipped_study_and_refuses_a_misspelt_key():
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads(text_of("study.schema.json"))
    for path in [*EXAMPLES, *ROOT.glob("src/orecast/study/demo/*.toml")]:
        jsonschema.validate(tomllib.loads(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"pit": {"slop": 45}}, schema)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_fits_its_data(path, data, tmp_path):
    from common import example

    assert orecast.check(example(path.name, tmp_path))["stages"]


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), ROOT / "examples/README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), (page.name, link)


@pytest.mark.parametrize("page", ["money.md", "pushbacks.md", "what-if.md"])
def test_the_examples_fit_the_pit_demo(page, tmp_path):
    study = write_demo("pit", tmp_path)
    for text in blocks_of(page, "toml"):
        assert "schedule" in orecast.check(study, settings=flattened(tomllib.loads(text)))["stages"]
