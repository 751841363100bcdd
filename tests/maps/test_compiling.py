"""Compiled code goes into our cache, and a machine with nowhere to write still runs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

PROGRAM = """
from cloakride.common.compiling import compiled

@compiled
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()))
"""


def run_program(folder, **variables):
    if not (folder / "program.py").exists():
        (folder / "program.py").write_text(PROGRAM)
    ours = ("CLOAKRIDE_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in ours} | variables
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_compiled_code_is_kept_in_our_cache_and_not_beside_the_source(tmp_path):
    cache = tmp_path / "cache"
    assert run_program(tmp_path, CLOAKRIDE_CACHE=str(cache)).stdout == "42 0\n"
    assert run_program(tmp_path, CLOAKRIDE_CACHE=str(cache)).stdout == "42 1\n"
    assert {file.relative_to(cache).parts[0] for file in tmp_path.rglob("*.nbc")} == {"compiled"}


def test_with_no_folder_to_write_to_it_compiles_without_a_cache(tmp_path):
    blocked = tmp_path / "__pycache__"  # A file in a folder's place stops even root.
    blocked.touch()
    assert run_program(tmp_path, HOME=str(blocked), CLOAKRIDE_CACHE=str(blocked / "cache")).stdout == "42 0\n"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    with ThreadPoolExecutor(2) as pool:
        started = [pool.submit(run_program, tmp_path, CLOAKRIDE_CACHE=str(tmp_path / "cache")) for _ in range(2)]
    assert sorted(each.result().stdout for each in started) == ["42 0\n", "42 1\n"]


@pytest.mark.slow
def test_a_kernel_awaits_caching_only_until_some_process_has_compiled_it(tmp_path):
    asking = PROGRAM.replace("import compiled", "import awaits_caching, compiled")
    (tmp_path / "program.py").write_text(asking.replace("print(", "print(awaits_caching(double), "))
    answers = [run_program(tmp_path, CLOAKRIDE_CACHE=str(tmp_path / "cache")).stdout.split()[0] for _ in range(2)]
    assert answers == ["True", "False"]
