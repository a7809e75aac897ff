"""The package as users get it, with no kernel compiled yet."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT, TEST, TRAIN, file, finish, spawn, tagkit

pytestmark = pytest.mark.slow


def run(*command, **keywords):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works_even_if_read_only(source, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "-w", "dist", ROOT)
    package = next(Path("dist").glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(*pip, "install", "--no-deps", "--no-compile", "--target", "site", package)
    # Permissions do not bind root, but nobody can make a folder where a file is.
    Path("site/tagkit/__pycache__").touch()
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"PYTHONPATH": str(tmp_path / "site"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = "site/bin/tagkit"
    assert "Compiling" in run(command, "train", "-m", "model", "-t", "chunk", TRAIN, env=env).stderr
    tagged = run(command, "tag", "-m", "model", TEST, env=env).stdout
    assert "all spans" in run(command, "eval", input=tagged, env=env).stdout
    assert run(command, "tag", "-m", "model", TEST, env=env).stderr == ""
    kernels = list(Path("cache").rglob("*.kernel"))
    assert kernels
    for kernel in kernels:
        kernel.write_bytes(kernel.read_bytes()[:-9])
    shutil.rmtree("site/tagkit/templates")
    assert run(command, "tag", "-m", "model", TEST, env=env).stdout == tagged


def test_two_processes_can_compile_at_once(ner_model):
    env = {"NUMBA_CACHE_DIR": "cache"}
    processes = [spawn("tag", "-m", ner_model, TEST, env=env) for _ in range(2)]
    outputs = [process.communicate()[0].decode() for process in processes]
    assert finish("tag", "-m", ner_model, TEST, env=env) == (outputs[0], "")
    assert outputs == [tagkit("tag", "-m", ner_model, TEST).stdout] * 2


def test_tagging_needs_no_kernel_beyond_those_of_training_and_its_rehearsal():
    env = {"NUMBA_CACHE_DIR": "cache"}
    training = spawn("train", "--threads", 1, "-m", "model", TRAIN.with_name("entities-train.conll"), env=env)
    run(sys.executable, "-m", "tagkit.cli.rehearsal", env=os.environ | env)
    assert b"Compiling" in training.communicate()[1]
    assert finish("tag", "-m", "model", "--format", "raw", file("Mara flew to Nairobi.\n"), env=env)[1] == ""
    assert "Compiling" not in finish("eval", "-m", "model", TEST.with_name("entities-test.conll"), env=env)[1]


def test_results_are_right_on_a_generic_processor_with_bounds_checked(tmp_path):
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    tests = [f"tests/test_{name}.py" for name in ("lattice", "gradients", "templates")]
    assert " passed" in run(sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *tests, cwd=ROOT, env=env).stdout


FOR_ARM = f"""
from llvmlite import binding as llvm
import tagkit
from tagkit.runtime import compiler

llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()
arm = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()

def emit(result):
    module = llvm.parse_assembly(result.library.get_llvm_str())
    module.triple, module.data_layout = arm.triple, str(arm.target_data)
    print(result.fndesc.qualname, int.from_bytes(arm.emit_object(module)[18:20], "little"))

compiler._machine_code = emit
tagkit.train({str(TRAIN)!r}).spans([("Oslo", "PROPN")])
"""


def test_the_kernels_compile_for_arm():
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": "cache"}
    machines = dict(map(str.split, run(sys.executable, "-c", FOR_ARM, env=env).stdout.splitlines()))
    assert {"viterbi", "forward_backward"} <= set(machines) and set(machines.values()) == {"183"}  # ELF's AArch64
