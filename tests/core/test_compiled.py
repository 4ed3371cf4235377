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


def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path):
    (tmp_path / "kit").mkdir()
    for name, text in FILES.items():
        (tmp_path / "kit" / f"{name}.py").write_text(text)
    code = "from kit.kernels import call; input(); print(call(5), len(call.stats.cache_hits))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path}
    both = [subprocess.Popen([sys.executable, "-B", "-c", code], **pipes) for _ in range(2)]
    for each in both:
        each.stdin.write(b"\n")
        each.stdin.flush()
    assert sorted(each.communicate()[0].split() for each in both) == [[b"10", b"0"], [b"10", b"1"]]
