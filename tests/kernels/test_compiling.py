import contextlib
import math
import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest

import robust_bf as rb
from robust_bf import compiled
from robust_bf.compiled import compiler
from support import ROOT, channel, paper_problem

NESTED = """
from robust_bf.compiled import in_place, inlined, kernel, subroutine

@in_place
def first(values):
    return values[0]

@kernel
def inner(values):
    return 2 * first(values)

@subroutine
def middle(values):
    return inner(values) + 1

@inlined
def pasted(values):
    return middle(values) + 1

@kernel
def outer(values):
    return pasted(values)
"""
CALL = "import numpy, nested; print(nested.outer(numpy.array([20])))"


def run_nested(folder, program=CALL):
    """What was printed, and whether anything was compiled."""
    if not (folder / "nested.py").exists():
        (folder / "nested.py").write_text(NESTED)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment, cwd=folder)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip(), "Compiling" in run.stderr


def test_damaged_cache_files_are_compiled_afresh_and_mended(tmp_path):
    assert run_nested(tmp_path) == ("42", True)
    for path in tmp_path.rglob("*.nbc"):
        content = path.read_bytes()
        middle = len(content) // 4  # the pickle stays sound, and the machine code within it does not
        path.write_bytes(b"" if "outer" in path.name else content[:middle] + bytes(1000) + content[middle + 1000 :])
    assert run_nested(tmp_path) == ("42", True)
    assert run_nested(tmp_path) == ("42", False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")
def test_kernels_run_when_nothing_more_can_be_written(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert run_nested(tmp_path, limit + CALL) == ("42", True)


def test_kernels_run_on_a_numba_without_its_unpromised_options(tmp_path):
    forget = "from numba.core.cpu import CPUTargetOptions as known; known._nrt = known.no_cfunc_wrapper = None; "
    check = "; from robust_bf.compiled import compiler; print(compiler._options_work())"
    assert run_nested(tmp_path, forget + CALL + check) == ("42\nFalse", True)


@pytest.mark.slow
def test_kernels_run_on_a_numba_on_which_the_shortcuts_fail(tmp_path):
    spoil = "import sys; sys.modules['robust_bf.compiled.shortcuts.linking'] = None; "
    check = "; from robust_bf.compiled import compiler; print(compiler._shortcuts_work(), compiler._options_work())"
    assert run_nested(tmp_path, spoil + CALL + check) == ("42\nFalse True", True)


@compiled.kernel
def power_of_two(times):
    if times == 0:
        return 1
    return twice_the_power(times - 1)


@compiled.kernel
def twice_the_power(times):
    return 2 * power_of_two(times)


@pytest.mark.skipif(numba.version_info.short < (0, 68), reason="an older Numba compiles in its own way")
def test_the_shortcuts_pass_their_trial():
    assert compiler._shortcuts_work()


def test_shortcuts_keep_branches_exceptions_recursion_and_references_right():
    @compiled.subroutine
    def halved(values, times):
        return values / power_of_two(times)

    @compiled.subroutine
    def checked(value):
        if value < 0:
            raise ValueError("negative")
        return value

    @compiled.inlined
    def awkward(values):
        total, kept = 0.0, values[:1]
        for index in range(len(values)):
            if index != 1:
                previous = halved(values[index:], 2)
            total += previous[0]
        return total + sum([checked(value) for value in kept]), kept

    @compiled.inlined
    def careful(value):
        try:
            result = checked(value)
        except Exception:
            result = 0.0
        return result

    values = np.array([4.0, 8.0, 16.0])
    references = sys.getrefcount(values)
    assert awkward(values)[0] == (4 + 4 + 16) / 4 + 4
    assert sys.getrefcount(values) == references
    assert (careful(-1.0), careful(2.0)) == (0, 2)
    with pytest.raises(ValueError, match="negative"):
        awkward(-values)
    assert numba.njit(lambda values: halved(values, 1))(values).tolist() == [2, 4, 8]


def test_interpreting_loads_no_numba_and_compiling_works_afterwards(tmp_path):
    inside = f"import sys, robust_bf.compiled\nwith robust_bf.compiled.interpreted():\n    {CALL}\n"
    program = f"{inside}print('numba' in sys.modules)\n{CALL}"
    assert run_nested(tmp_path, program) == ("42\nFalse\n42", True)


def test_interpreted_arithmetic_is_that_of_compiled_code():
    @compiled.in_place
    def ratio(top, bottom):
        return top / bottom

    @compiled.kernel
    def extremes(zero, count):
        large = 1e200
        return ratio(1, zero), ratio(1.0, count), math.log(zero), math.exp(1e3), large**2, math.sqrt(zero - 1), count

    with compiled.interpreted(), np.errstate(all="raise"):
        found = extremes(0.0, 0)
    np.testing.assert_equal(found, (np.inf, np.inf, -np.inf, np.inf, np.inf, np.nan, 0))
    assert {type(value) for value in found} == {float, int}
    assert not extremes.signatures


def awkward_to_round(values, numbers, out):
    for i in range(len(values)):
        x, z = values[i], numbers[i]
        out[i] = z / x + x / z + z / numbers[0] + z * z + abs(z) + np.abs(z)
        out[i] /= x**3 + x**-2 + x**0.5 + x**0.3 + np.exp(x) + math.log(x) + np.log1p(x) + np.expm1(x) + np.cos(x)
    values /= np.exp(values).sum()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="elsewhere NumPy may fuse a product with a sum")
def test_interpreted_arithmetic_rounds_as_compiled_code_does():
    kernel, found = compiled.kernel(awkward_to_round), []
    for way in (contextlib.nullcontext, compiled.interpreted):
        values, out = np.abs(channel(0, 1, 500)[0]), np.empty(500, complex)
        with way():
            kernel(values, channel(1, 1, 500)[0], out)
        found.append([*values, *out])
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "options", [{}, {"users": 4, "antennas": 8, "radius": 0.3}, {"users": 3, "utility": "max-min"}]
)
def test_interpreted_kernels_give_the_compiled_solution(options):
    with compiled.interpreted():
        slow = rb.solve(paper_problem(3, **options))
    assert slow.utility == pytest.approx(rb.solve(paper_problem(3, **options)).utility, abs=1e-6)


def test_an_error_within_a_kernel_is_raised_from_one_run():
    @compiled.inlined
    def count_and_fail(calls):
        calls[0] += 1
        raise ValueError("from the kernel")

    calls = np.zeros(1)
    with pytest.raises(ValueError, match="from the kernel"):
        count_and_fail(calls)
    assert calls[0] == 1


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["local", "dask"])
def test_a_worker_that_compiles_says_so_where_its_parent_prints(tmp_path, pool):
    work = "lambda: __import__('nested').outer(__import__('numpy').array([20]))"
    if pool == "local":
        program = f"import loky; print(loky.get_reusable_executor(1).submit({work}).result())"
    else:
        program = f"""
import contextlib, io, sys, time, distributed
with distributed.Client(n_workers=1, dashboard_address=None) as client:
    with contextlib.redirect_stderr(io.StringIO()) as heard:
        print(client.submit({work}).result())
        time.sleep(0.5)
assert "Compiling" in heard.getvalue()
print(heard.getvalue(), file=sys.stderr)
"""
    assert run_nested(tmp_path, program) == ("42", True)


@pytest.mark.parametrize("user_cache", ["writable", "blocked"])
def test_kernels_work_in_a_read_only_installation_and_announce_compiling(tmp_path, user_cache):
    # A file where a folder is wanted stops even root from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    (tmp_path / "twice.py").write_text(
        "from robust_bf.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / user_cache)
    command = [sys.executable, "-c", "from twice import twice; print(twice(21))"]
    first, second = (subprocess.run(command, capture_output=True, text=True, env=environment) for _ in range(2))
    assert first.stdout == second.stdout == "42\n"
    assert "Compiling" in first.stderr
    assert ("Compiling" in second.stderr) == (user_cache == "blocked") or sys.platform != "linux"


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_digits_as_later_runs(tmp_path):
    program = """
import robust_bf as rb
from support import paper_problem
for algorithm in ("ascent", "wcum", "brb"):
    print([rb.solve(paper_problem(draw), algorithm, backend="dense").utility for draw in range(10)])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT / "tests")}
    command = [sys.executable, "-c", program]
    first, second = (subprocess.run(command, capture_output=True, text=True, env=environment) for _ in range(2))
    assert ("Compiling" in first.stderr, second.stderr) == (True, "")
    assert first.stdout == second.stdout
