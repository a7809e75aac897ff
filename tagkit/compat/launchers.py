"""Installs scripts with the older tools' names."""

import shlex
import sys
from pathlib import Path

from tagkit.errors import UsageError
from tagkit.runtime.files import saving

COMMANDS = {
    name: name for name in ("crf_learn", "crf_test", "crfsuite", "wapiti", "hunpos-train", "hunpos-tag", "conlleval")
}
COMMANDS["conlleval.pl"] = "conlleval"
_HEADER = b"#!/bin/sh\n# Written by `tagkit compat install`.\n"


def install(folder: Path, force: bool) -> list[Path]:
    paths = [folder / name for name in COMMANDS]
    for path in paths:
        if not force and (path.is_symlink() or (path.exists() and not path.read_bytes().startswith(_HEADER))):
            raise UsageError("this is another program", "Choose another folder, or pass --force.", str(path))
    folder.mkdir(mode=0o755, parents=True, exist_ok=True)
    for path, command in zip(paths, COMMANDS.values(), strict=True):
        if path.is_symlink():
            path.unlink()
        # Python is named in full, since clients such as NLTK empty PATH. -P keeps ./tagkit from being imported.
        line = f'exec {shlex.quote(sys.executable)} -P -m tagkit compat {command} "$@"\n'
        with saving(path) as file:
            file.write(_HEADER + line.encode(errors="surrogateescape"))
        path.chmod(0o755)
    return paths
