"""`orecast app`, as a planner uses it, in headless Chromium."""

import http.client
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from types import SimpleNamespace

import psutil
import pytest
from browsing import watched

import orecast

pytest.importorskip("nicegui")
expect = pytest.importorskip("playwright.sync_api").expect
SLOW = 240_000
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "b3JlY2FzdCB0ZXN0IGtleQ=="


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """It starts in a folder, and with a home and a temporary folder, that must all stay empty."""
    root = tmp_path_factory.mktemp("app").resolve()
    (elsewhere := root / "elsewhere").mkdir()
    (root / "secret.txt").write_text("not the app's")
    command = [sys.executable, "-m", "orecast", "app", root / "work", "--no-browser"]
    places = os.environ | dict.fromkeys(("HOME", "TMPDIR"), str(elsewhere))
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with psutil.Popen(command, cwd=elsewhere, env=places, text=True, **pipes) as process:
        address = [process.stdout.readline() for _ in range(2)][1].strip()
        base, port, token = re.fullmatch(r"(http://127.0.0.1:(\d+))/\?token=(.+)", address).groups()
        own = {"base": base, "port": int(port), "token": token, "process": process}
        yield SimpleNamespace(address=address, folder=root / "work", **own)
        family = process.children(recursive=True)
        process.terminate()
        errors = process.communicate()[1]
    assert not psutil.wait_procs(family, 60)[1]
    assert re.sub(r"(?m)^\[\d+ s\] .*\n", "", errors) == ""  # slow work shows its progress there
    assert list(elsewhere.iterdir()) == []


def answer(app, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", app.port, timeout=60)
    connection.putrequest(method, path, skip_host=True)
    usual = {"Host": f"127.0.0.1:{app.port}", "Cookie": f"orecast-{app.port}={app.token}"}
    for name, value in (usual | headers).items():
        connection.putheader(name, value)
    connection.endheaders()
    with connection.getresponse() as response:
        return response.status, response.headers


def test_it_listens_on_the_loopback_address_alone(app):
    listening = [each for each in app.process.net_connections() if each.status == "LISTEN"]
    assert [tuple(each.laddr) for each in listening] == [("127.0.0.1", app.port)]


def test_it_needs_its_token_its_host_and_its_origin(app):
    (app.folder / "note.txt").write_text("mine")
    for path in ("/", "/results", "/save-file/note.txt"):
        assert answer(app, path)[0] == 200
        assert answer(app, f"{path}?token=wrong", Cookie="")[0] == 403
        assert answer(app, path, Host=f"mine.example:{app.port}")[0] == 403
        for origin in ("http://mine.example", f"http://127.0.0.1:{app.port + 1}", "null"):
            assert answer(app, path, Origin=origin)[0] == 403
    status, headers = answer(app, f"/?token={app.token}", Cookie="")
    assert status == 200 and "HttpOnly; SameSite=Strict" in headers["set-cookie"]
    assert answer(app, SOCKET, Origin=app.base, **UPGRADE)[0] == 101
    for wrong in ({}, {"Origin": "http://mine.example"}, {"Origin": app.base, "Cookie": ""}):
        assert answer(app, SOCKET, **UPGRADE, **wrong)[0] == 403


def test_it_serves_nothing_from_outside_and_shuts_in_what_it_shows(app):
    (app.folder / "link.txt").symlink_to(secret := app.folder.parent / "secret.txt")
    for name in ("../secret.txt", "%2e%2e%2fsecret.txt", "link.txt", str(secret), "a%00b"):
        assert answer(app, f"/save-file/{name}")[0] == 404
    (app.folder / "page.html").write_text("<p>")
    policies = answer(app, "/show-file/page.html")[1].get_all("content-security-policy")
    assert policies[0].startswith("sandbox") and "allow-same-origin" not in policies[0]


def test_an_upload_over_the_limit_is_refused_before_it_is_read(app):
    for status, header in (
        (413, {"Content-Length": 10**9 + 10**5}),
        (411, {"Transfer-Encoding": "chunked"}),
    ):
        assert answer(app, "/upload", "POST", Origin=app.base, **header)[0] == status


class Planner:
    """What a user does on a page."""

    def __init__(self, browser, app, context=None):
        self.page, self.faults = watched(browser, app.base, context)
        self.page.set_default_timeout(90_000)
        self.page.goto(app.address)

    def go(self, screen):
        with self.page.expect_navigation():
            self.page.locator("header").get_by_role("link", name=screen, exact=True).click()

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click(timeout=SLOW)

    def fill(self, values):
        for key, text in values.items():
            self.page.fill(f'input[data-key="{key}"]', text)
            self.page.keyboard.press("Enter")

    def choose(self, field, option):
        self.page.click(f".q-select:has({field}) .q-field__control")
        self.press(option, "option")

    def sees(self, selector):
        self.page.wait_for_selector(selector, timeout=SLOW)

    def drop(self, files):
        self.page.locator("input[type=file]").set_input_files(files)
        expect(self.page.get_by_role("checkbox", checked=True)).to_have_count(
            len(files), timeout=SLOW
        )
        self.press("Use the ticked files")


def test_from_dropped_macmillan_pass_files_to_a_report(browser, app, data):
    user, study = Planner(browser, app), app.folder / "tom.toml"
    user.sees("text=Each may have up to 1 GB")
    user.drop(sorted((data / "macpass").iterdir()))
    user.sees('[data-file="assay.csv"] >> text=6,215 rows, read as utf-8. Between cells: comma')
    user.page.get_by_label("The study's name").fill("tom")
    user.press("Draft the study")
    user.sees("text=85% of the drilling has no zn")
    remarks = re.findall("#.*", study.read_text())
    user.fill({"grid.block_size": "60, 60, 40", "grid.count": "22, 33, 23"})
    user.choose('[data-key="drillholes.dip_down"]', "negative")
    user.choose('[data-key="drillholes.unassayed"]', "zero")
    user.sees("text=/271 holes.*16,698 blocks/")
    user.sees(".gl-container canvas")
    user.sees(".scatterlayer .point")

    user.go("Study")
    user.fill({"economics.mining_cost": "2,5", "economics.discount_rate": "10"})
    user.sees('.q-field:has([data-key="economics.mining_cost"]) >> text=Not saved')
    user.sees('.q-field:has([data-key="economics.discount_rate"]) >> text=write 0.1')
    user.fill({"economics.mining_cost": "2.5", "economics.discount_rate": "0.08"})
    user.fill({"products.zn.price": "2800", "products.pb.price": "2100", "products.ag.price": "25"})
    user.fill({"destinations.mill.cost": "40", "destinations.mill.capacity": "0, 3e6"})
    user.fill({"schedule.mining_capacity": "30e6", "schedule.periods": "8"})
    user.fill({"schedule.effort": "0.02", "schedule.plans": "kriged"})
    user.press("All keys", "tab")
    user.page.click('[data-table="simulation"]')
    user.fill({"simulation.realizations": "3", "simulation.held_out": "3"})
    user.fill({"simulation.nodes_per_block": "2, 2, 1"})
    user.sees("text=The study is ready")

    user.go("Shells")
    user.press("Compute the shells")
    user.sees(".barlayer .point")
    for count, at in enumerate((4, 9), 1):
        bar = (
            user.page.locator(".barlayer .trace >> nth=0").locator(".point").nth(at).bounding_box()
        )
        user.page.mouse.click(bar["x"] + bar["width"] / 2, 300, delay=100)
        user.sees(rf"text=/Pushbacks of ([\d.]+,? ){{{count}}}Mt/")
        user.page.wait_for_timeout(500)  # or the next would be a double click
    user.press("Use them as pushbacks")
    user.sees("text=Saved as pushbacks.shells")

    user.go("Run")
    user.press("Run the study")
    user.sees("text=Running tom.toml")
    user.page.close()
    assert user.faults == []
    user = Planner(browser, app)
    user.press("tom.toml", "link")
    user.go("Run")
    user.press("See the results")
    expect(user.page.frame_locator("iframe").locator("main")).to_contain_text(
        "promises an NPV", timeout=SLOW
    )
    user.press("Periods in 3D", "tab")
    user.press("Next")
    user.sees("text=End of period 2")
    user.press("Downloads", "tab")
    with user.page.expect_download() as download:
        user.press("dxf")
    assert "design_kriged.dxf" in zipfile.ZipFile(download.value.path()).namelist()

    assert re.findall("#.*", study.read_text().replace("# count:", "#")) == remarks
    written, ours = (
        tomllib.loads(study.read_text()),
        orecast.open_results(app.folder / "runs/tom-run-1"),
    )
    shells = ours.table("shells").query("basis == 'revenue' and blocks > 0").shell
    assert written["pushbacks"]["shells"] == list(shells.iloc[[4, 9]])
    assert written["destinations"]["mill"]["capacity"] == [0, 3e6]
    cache = app.folder / ".orecast-app/studies/tom.toml/stages"
    again = orecast.run(study, app.folder / "by-hand", cache=cache)
    assert again.summary["plans"] == ours.summary["plans"]
    user.go("Results")
    user.press("Compare", "tab")
    user.choose("[aria-label^='Runs to set']", "runs/tom-run-1")
    expect(user.page.frame_locator("iframe").locator("main")).to_contain_text(
        "are the same", timeout=SLOW
    )
    assert user.faults == []
    user.page.close()


def test_columns_are_corrected_a_variogram_is_adjusted_and_text_stays_text(browser, app, tmp_path):
    odd = "<img src=x onerror=alert(1)>{{7*7}}"
    samples = orecast.preview(orecast.write_demo("pit", tmp_path))["samples"][::4]
    samples = samples.assign(cu=1e4 * samples.cu, note=odd).rename(columns={"x": odd})
    samples.to_csv(file := tmp_path / "it's a #1 & {{1}}.csv", index=False)
    user, study = Planner(browser, app), app.folder / "study-1.toml"
    user.drop([file])
    user.press("Draft the study")
    user.sees(".problem >> text=Is taken as")
    user.choose(f'[data-role="{odd}"]', "x")
    user.sees(f'.q-select:has([data-role="{odd}"]) >> text=x')
    user.choose('[data-unit="cu"]', "ppm")
    user.sees('.q-select:has([data-unit="cu"]) >> text=ppm')
    user.press("Draft the study")
    user.choose('[data-key="grid.length_unit"]', "m")
    user.sees("text=468 samples")
    written = tomllib.loads(study.read_text())
    assert written["files"][file.name] == {"columns": {"x": odd}, "units": {"cu": "ppm"}}
    assert written["grades"]["cu"]["unit"] == "ppm"

    user.go("Variograms")
    user.press("Compute the points")
    user.sees(".scatterlayer .point")
    curve = user.page.locator(".js-line").first
    before = curve.get_attribute("d")
    user.page.get_by_label("Major range").first.fill("77,5")
    user.press("Use it in the study")
    user.sees("text=Not saved")
    user.page.get_by_label("Major range").first.fill("77")
    expect(curve).not_to_have_attribute("d", before)
    user.press("Use it in the study")
    user.sees("text=Saved as grades.cu.variogram")
    model = tomllib.loads(study.read_text())["grades"]["cu"]["variogram"]
    assert model["structures"][0]["ranges"][0] == 77

    user.go("Study")
    user.fill({"name": odd, "schedule.plans": odd})
    expect(user.page.locator(".message.problem")).to_contain_text(odd[:30], timeout=SLOW)
    assert user.page.locator("img").count() == 0
    user.press("Text", "tab")
    user.page.fill("textarea", f"# typed\n{study.read_text()}")
    user.go("Run")
    user.sees("text=Mend the study")
    assert study.read_text().startswith("# typed")
    user.page.goto(f"{app.base}/view?study=../{odd}.toml")
    expect(user.page.locator(".problem")).to_contain_text(f"{odd}.toml lies outside", timeout=SLOW)
    assert user.faults == []
    user.page.close()
