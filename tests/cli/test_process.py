"""What only a real process shows: imports, encodings, pipes and signals."""

import os
import signal
import subprocess
import sys

import pytest

from tests.shared import ROOT

COMMAND = [sys.executable, "-m", "nvopt"]


@pytest.mark.parametrize(
    ("arguments", "slow"),
    [(["solve", "--help"], "numpy pandas rich"), (["solve", "models/bakery.toml"], "scipy pyomo matplotlib")],
)
def test_slow_modules_stay_unloaded(arguments, slow):
    script = f"import sys, nvopt.cli; print(nvopt.cli.run({arguments}), sys.modules.keys() & {slow.split()})"
    ran = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines()[-1] == "0 set()"


def test_a_name_that_the_terminal_cannot_encode_is_spelled_out():
    arguments = ["solve", "--item", "name=抹茶,price=5,cost=2", "--values", "1,2"]
    ran = subprocess.run([*COMMAND, *arguments], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert rb"\u62b9\u8336" in ran.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["solve", "--item", "price=5,cost=2", "--values", "1,2"]
    ran = subprocess.run([*COMMAND, *arguments], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ran.returncode, ran.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_a_thread(tmp_path):
    script = tmp_path / "slow.py"
    script.write_text(
        "import threading, time\nthreading.Thread(target=time.sleep, args=[600]).start()\n"
        "print('waiting', flush=True)\ntime.sleep(600)\n"
    )
    arguments = ["solve", "--item", "price=5,cost=2", "--values", "1,2", "--constraints", f"{script}:rules"]
    heard = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}  # a background job ignores it
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, **heard) as process:
        try:
            assert process.stderr.readline() == "waiting\n"
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (130, "Stopped.\n")
        finally:
            process.kill()
