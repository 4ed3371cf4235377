import subprocess
import sys

FILES = {
    "__init__": "",
    "constants": "FACTOR = 2",
    "parts": "from orecast.core.compiled import step\nfrom kit.constants import (\n FACTOR,\n)\n"
    "@step\ndef scaled(x):\n return FACTOR * x",
    "kernels": "from orecast.core.compiled import kernel\nfrom kit import parts\n"
    "@kernel\ndef call(x):\n return parts.scaled(x)",
    "unrelated": "",
}


def test_a_kernel_is_compiled_again_when_any_file_that_it_calls_changes(tmp_path):
    (tmp_path / "kit").mkdir()
    code = "from kit.kernels import call; print(call(5), len(call.stats.cache_hits))"

    def after(**files):
        for name, text in files.items():
            (tmp_path / "kit" / f"{name}.py").write_text(text)
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).split()

    assert after(**FILES) == [b"10", b"0"]
    assert after(unrelated="A = 1") == [b"10", b"1"]
    assert after(constants="FACTOR = 3") == [b"15", b"0"]
    assert after(parts=FILES["parts"].replace("*", "+")) == [b"8", b"0"]
    assert len(list(tmp_path.rglob("*.nbi"))) == 1
