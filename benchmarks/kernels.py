"""Counts the floating-point instructions in the hot kernels' assembly. Needs an empty NUMBA_CACHE_DIR."""

import json
import re
from typing import Any

import tagkit
from benchmarks.common import ROOT

_ARITHMETIC = r"\bv?(?:add|sub|mul|max|div|fn?madd\d+)"
PACKED = re.compile(_ARITHMETIC + r"ps\b|\bf(?:add|sub|mul|mla|max)\w*\s+v\d+\.4s")
SCALAR = re.compile(_ARITHMETIC + r"s[sd]\b|\bf(?:add|sub|mul|madd|max)\w*\s+[sd]\d+")

if __name__ == "__main__":
    from tagkit.lattice import chain, viterbi
    from tagkit.models import sparse_matmul
    from tagkit.runtime.compiler import dispatcher_of

    tagkit.train(ROOT / "corpora/sample/train.conll", iterations=1).tag([("A", "DET")])
    kernels: list[Any] = list(map(dispatcher_of, (viterbi.viterbi, chain.forward_backward, sparse_matmul.add_rows)))
    listings = {kernel.__name__: kernel.inspect_asm(kernel.signatures[0]) for kernel in kernels}
    print(json.dumps({name: [len(kind.findall(text)) for kind in (PACKED, SCALAR)] for name, text in listings.items()}))
