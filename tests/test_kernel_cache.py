"""Compiled kernels are kept only under the source that they were made from."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tagkit.cli import rehearsal
from tagkit.lattice import lattice
from tagkit.runtime import cache
from tagkit.training.algorithms import options_for
from tests.conftest import ROOT, file

CALLEE = "from tagkit.runtime.jit import inline\n\n@inline\ndef value():\n    return {}\n"
CALLER = """
from tagkit.lattice import callee
from tagkit.runtime.jit import kernel

@kernel
def call():
    return callee.value()
"""


@pytest.fixture
def call():
    """Runs a kernel of a copy of the package in a new process, after some code that follows the imports."""
    shutil.copytree(ROOT / "tagkit", "tagkit", ignore=shutil.ignore_patterns("__pycache__"))
    file(CALLEE.format(1), "tagkit/lattice/callee.py")
    file(CALLER, "tagkit/lattice/caller.py")
    env = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}

    def run(between="pass"):
        code = f"from tagkit.lattice.caller import call; {between}; print(call())"
        return int(subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True).stdout)

    return run


@pytest.mark.slow
def test_an_edit_to_a_module_imported_whole_is_noticed(call):
    assert call() == 1 and list(Path("cache").rglob("*.kernel"))
    file(CALLEE.format(2), "tagkit/lattice/callee.py")
    assert call() == 2


@pytest.mark.slow
def test_an_upgrade_after_importing_stores_no_old_code(call):
    assert call(f"open('tagkit/lattice/callee.py', 'w').write({CALLEE.format(2)!r})") == 1
    assert call() == 2


WITHOUT_NUMBA = "call(); import sys; call = lambda: int('numba' not in sys.modules)"


def test_kept_code_runs_without_numba(call):
    assert [call(WITHOUT_NUMBA), call(WITHOUT_NUMBA), call()] == [0, 1, 1]


@pytest.mark.parametrize(
    "difference",
    [
        "from tagkit.runtime import machine_code; machine_code.processor = lambda: ['generic']",
        "import llvmlite; llvmlite.__version__ += '.1'",
        "import sys; sys.version += ' again'",
        "import os; os.environ['NUMBA_BOUNDSCHECK'] = '0'",
        "open('tagkit/runtime/compiler.py', 'a').write('# another release')",
        "from tagkit.runtime import machine_code; machine_code._C_MODULES = ('numba._gone', 'numba._moved')",
        "import pathlib; [path.write_bytes(path.read_bytes()[:-9]) for path in pathlib.Path().rglob('*.kernel')]",
    ],
)
@pytest.mark.slow
def test_code_kept_under_other_conditions_is_compiled_again(call, difference):
    assert call() == 1
    assert call(f"{difference}; assert call() == 1; {WITHOUT_NUMBA}") == 0


def test_code_that_others_could_have_changed_is_replaced(call):
    assert call() == 1
    [kept] = Path("cache").rglob("*.kernel")
    kept.chmod(0o666)
    assert [call(WITHOUT_NUMBA), call(WITHOUT_NUMBA)] == [0, 1]
    assert not kept.stat().st_mode & 0o022


def test_a_kernel_runs_uncached_if_numba_hides_its_machine_code(call):
    assert (
        call("from tagkit.runtime import compiler; compiler._machine_code = lambda result: result.library.moved") == 1
    )
    assert not list(Path().rglob("*.kernel"))


QUICK_PIPELINE = "from tagkit.runtime import compiler, quick_pipeline; import sys, numba"


@pytest.mark.parametrize(
    "move",
    [
        "del sys.modules['tagkit.runtime'].quick_pipeline; sys.modules[quick_pipeline.__name__] = None",
        "quick_pipeline._KernelLibrary._optimize_final_module = lambda self: self._codegen._moved",
    ],
    ids=["on import", "while compiling"],
)
def test_numbas_own_pipeline_serves_if_its_private_names_move(call, move):
    assert call(f"{QUICK_PIPELINE}; {move}") == 1
    assert call(WITHOUT_NUMBA) == 1


def test_the_quick_pipeline_works_with_the_installed_numba(call):
    only_quick = "import types; compiler.numba = types.SimpleNamespace(typeof=numba.typeof)"
    assert call(f"{QUICK_PIPELINE}; {only_quick}") == 1


def test_a_kernel_runs_if_no_folder_can_keep_it(call):
    file("not a folder", "cache")
    assert [call(), call(WITHOUT_NUMBA)] == [1, 0]


@pytest.mark.slow
def test_other_systems_leave_linking_to_llvm(call):
    """On Windows the object files are ELF too, but memory is mapped in another way."""
    assert call() == 1
    on_windows = "import mmap, types; from tagkit.runtime import elf; elf.sys = types.SimpleNamespace(platform='win32')"
    assert call(f"{on_windows}; del mmap.MAP_PRIVATE; {WITHOUT_NUMBA}") == 1


@pytest.mark.slow
def test_llvm_links_what_the_simple_loader_declines(call):
    assert call() == 1
    declined = "from tagkit.runtime import elf; elf._X86_64 = 0; import sys; assert call() == 1"
    assert call(f"{declined}; assert 'llvmlite.binding' in sys.modules; {WITHOUT_NUMBA}") == 1


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="the loader is for x86-64 Linux")
def test_tagging_with_kept_kernels_needs_no_llvm(pos_model):
    code = f"import sys, tagkit; tagkit.load({str(pos_model)!r}).tag(['a']); print('llvmlite.binding' in sys.modules)"
    runs = [subprocess.run([sys.executable, "-c", code], capture_output=True, check=True) for _ in range(2)]
    assert runs[-1].stdout == b"False\n"


@pytest.mark.parametrize(
    ("algorithm", "settings", "misses", "started"),
    [
        ("crf", {"threads": 2}, 3, 1),
        ("perceptron", {"threads": 2}, 1, 1),
        ("crf", {"threads": 2}, 0, 0),
        ("crf", {"threads": 1}, 1, 0),
        ("crf", {"threads": 2, "memory": "1G"}, 1, 0),
        ("hmm", {"threads": 2}, 1, 0),
    ],
)
def test_a_rehearsal_runs_only_beside_a_training_that_compiles(algorithm, settings, misses, started, monkeypatch):
    helpers, start = [], rehearsal._helper
    monkeypatch.setattr(rehearsal, "_helper", lambda: helpers.append(start()) or helpers[-1])
    with rehearsal.compiling_ahead(options_for(algorithm, settings)):
        for _ in range(misses):
            assert cache.load(lattice.width_for, "a signature that was never compiled") is None
    assert len(helpers) == started
    assert all(helper.returncode is not None for helper in helpers)
