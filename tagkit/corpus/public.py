"""Public corpora, pinned to a commit and a checksum, and how to fetch them."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from tagkit.errors import DataError, TagkitError
from tagkit.runtime.files import saving

HOST = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 30
MOST_BYTES = 100 << 20


@dataclass(frozen=True)
class PublicCorpus:
    about: str
    credit: str
    licence: str
    location: str  # repository, commit and folder
    checksums: dict[str, str]  # SHA-256, by file name


CORPORA = {
    "conll2000": PublicCorpus(
        "English noun, verb and other chunks, with parts of speech",
        "Tjong Kim Sang and Buchholz (2000), from the Penn Treebank",
        "shared-task data; no licence is stated",
        "teropa/nlp/f89bc5a15b516208de1cfe2abe9692b7ed9a43e2/resources/corpora/conll2000",
        {
            "test.txt": "73b7b1e565fa75a1e22fe52ecdf41b6624d6f59dacb591d44252bf4d692b1628",
            "train.txt": "82033cd7a72b209923a98007793e8f9de3abc1c8b79d646c50648eb949b87cea",
        },
    ),
    "ud-en-ewt": PublicCorpus(
        "English web text with parts of speech (Universal Dependencies)",
        "Silveira, Dozat, de Marneffe, Manning and others",
        "CC BY-SA 4.0",
        "UniversalDependencies/UD_English-EWT/15d613d8447b3478787d4c278730a1e48a945efb",
        {
            "en_ewt-ud-dev.conllu": "531a54ff90d6ab12201c5a50c3e78e6ddac4de69abc4bce5d275d3cd29efe2b6",
            "en_ewt-ud-test.conllu": "e266e515a0a7547657ed3d90d9ba46487d6bd251f27ad4269d4e8a427c8555cd",
            "en_ewt-ud-train.conllu": "3fb78e2b55482c8ee00caa653af436c88c9e5bc9a73ce26e4ae3ddc79d2b7e7b",
        },
    ),
    "ud-hu-szeged": PublicCorpus(
        "Hungarian news with parts of speech and morphology (Universal Dependencies)",
        "Farkas, Simkó, Szántó, Varga and Vincze",
        "CC BY-NC-SA 3.0",
        "UniversalDependencies/UD_Hungarian-Szeged/8f08ba648e6f6345212a721b7cb1ad78c5924f0e",
        {
            "hu_szeged-ud-dev.conllu": "8cb5b630e09d5d938ce624b06fe3abe57a631533f5aef186ba533daca6e4ab5b",
            "hu_szeged-ud-test.conllu": "9031ec98f775ceae6940580a1bb4ef8a2a9e9bee38c40eb9e8ce0f006b56fa59",
            "hu_szeged-ud-train.conllu": "1e9d02111d6e842ad60d20cccfb43d8f758b4cc311d13e2044af2e285372847a",
        },
    ),
    "wnut17": PublicCorpus(
        "Rare and emerging entities in English social media",
        "Derczynski, Nichols, van Erp and Limsopatham (2017)",
        "CC BY 4.0",
        "leondz/emerging_entities_17/e52a2d2a71ac1a051ca2d532eef28653c5c02603",
        {
            "emerging.dev.conll": "e053b752b8155113ca66e7db08af5f2f5f43ab993694e4774f1ec5bad42312d8",
            "emerging.test.annotated": "2aa79b764e56ec9264a1b30fdd9b70195bd00ff400b62edd8f399d5f13c178f0",
            "wnut17train.conll": "731820e13f71af324c6b55a1575ec2ce59fbaa2a0806f8f0400b98d56cd6a7a5",
        },
    ),
}


def is_present(name: str, file: str, folder: Path) -> bool:
    path = folder / name / file
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == CORPORA[name].checksums[file]


def fetch(name: str, file: str, folder: Path, mirror: str | None = None) -> None:
    """A mirror, which is an address or a folder, holds NAME/FILE; or else it copies the host's whole paths."""
    corpus = CORPORA[name]
    addresses = [f"{HOST}/{corpus.location}/{file}"]
    if mirror:
        base = mirror.rstrip("/") if "://" in mirror else Path(mirror).resolve().as_uri()
        addresses = [f"{base}/{name}/{file}", f"{base}/{corpus.location}/{file}"]
    address, data = _download(addresses)
    if hashlib.sha256(data).hexdigest() != corpus.checksums[file]:
        remedy = "Nothing was saved. Try again, or use another --mirror."
        raise DataError("the checksum of the download is not the published one", remedy, address)
    (folder / name).mkdir(parents=True, exist_ok=True)
    with saving(folder / name / file) as out:
        out.write(data)


def _download(addresses: list[str]) -> tuple[str, bytes]:
    from http.client import HTTPException
    from urllib.request import urlopen

    failures = []
    for address in addresses:
        try:
            with urlopen(address, timeout=TIMEOUT_SECONDS) as response:
                return address, response.read(MOST_BYTES)
        except (OSError, ValueError, HTTPException) as error:
            failures.append(getattr(error, "reason", error))
    raise TagkitError(f"the download failed: {failures[0]}", "Check the connection, or pass --mirror.", addresses[0])
