"""Feeds damaged files to the commands, with bounds checks on: python -m tests.fuzz [--minutes N] [TARGET]...

A command may succeed or refuse. Anything else is a finding, and its files are kept in build/fuzz.
If the process itself dies, they stay in its temporary folder, with the command in a file of that name.
"""

import argparse
import faulthandler
import json
import os
import shlex
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import chdir
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"

from click.testing import CliRunner

from tagkit.cli.main import main
from tests.conftest import GOLDEN, ROOT
from tests.fuzz import corpora, models, tables

PATIENCE = 120  # seconds, which allows for compiling
TARGETS = {
    "corpus": corpora.corpus_cases,
    "annotations": corpora.annotation_cases,
    "records": corpora.record_cases,
    "tables": tables.table_cases,
    "excel": tables.workbook_cases,
    "template": models.template_cases,
    "names": models.name_cases,
    "name-sheets": tables.name_sheet_cases,
    "model": models.model_cases,
    "released": models.released_cases,
    "crfpp": lambda: models.peer_cases(["crfpp/model", "crfpp/model.txt"], models.TEXT),
    "wapiti": lambda: models.peer_cases(["wapiti/model"], models.TEXT),
    "crfsuite": lambda: models.peer_cases(["crfsuite/model"], GOLDEN / "crfsuite/test.txt"),
}


class Hang(BaseException):
    """Is no Exception, since a reader may report any of those as damage to its file."""


def _out_of_time(*_):
    raise Hang


def _outcome(command):
    """Return how a command ended, and the exception if it crashed."""
    signal.alarm(PATIENCE)
    try:
        result = CliRunner().invoke(main, command, catch_exceptions=False)
    except (Exception, Hang) as error:
        return "crashed", error
    finally:
        signal.alarm(0)
    return "refused" if result.exit_code else "accepted", None


def fuzz(target, minutes):
    outcomes, findings, end = Counter(), set(), time.monotonic() + 60 * minutes
    Path("list").write_text("ferry\tboat\nold pond\tplace\n")
    Path("vectors").write_text("ferry 0.5 1\nthe 0 -1\n")
    for case in TARGETS[target]():
        if time.monotonic() > end:
            break
        command = list(map(str, case))
        Path("command").write_text(shlex.join(command))
        outcome, error = _outcome(command)
        outcomes[outcome] += 1
        if error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "tagkit" in frame.filename]
            if (place := f"{Path(frames[-1].filename).stem}-{frames[-1].lineno}") not in findings:
                findings.add(place)
                kept = shutil.copytree(".", ROOT / "build" / "fuzz" / f"{target}-{place}", dirs_exist_ok=True)
                (kept / "traceback").write_text("".join(traceback.format_exception(error)), errors="replace")
                print(f"{kept}: {shlex.join(command)}: {error!r:.200}", flush=True)
    print(target, json.dumps(outcomes), flush=True)
    return len(findings)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    options.add_argument("--minutes", type=float, default=10)
    arguments = options.parse_args()
    faulthandler.enable()
    signal.signal(signal.SIGALRM, _out_of_time)
    warnings.simplefilter("error", RuntimeWarning)
    found = 0
    for target in arguments.targets or TARGETS:
        with tempfile.TemporaryDirectory(prefix=f"fuzz-{target}-") as folder, chdir(folder):
            found += fuzz(target, arguments.minutes)
    sys.exit(bool(found))
