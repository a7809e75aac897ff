"""Lists public corpora, each pinned to a commit and a checksum, and fetches them."""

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
    """Describes a public corpus: its credit, licence, location and files."""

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
    "ncbi-disease": PublicCorpus(
        "Diseases in English biomedical abstracts, in PubTator's format and in columns",
        "Doğan, Leaman and Lu (2014), at the NCBI",
        "public domain",
        "spyysalo/ncbi-disease/5a266c6fc76fb2b5184cfa397ff0a5ecdb133aec",
        {
            "conll/devel.tsv": "b4e1e7efcc2a35047bf2f3d281648357470e674f555d4a26a0049ac37d59cc61",
            "conll/test.tsv": "8f088ce45dc4746592188f9e69de3d89d87f3bb8f0ed8c4a287d018123fa148d",
            "conll/train.tsv": "5f87b0de649eccff21e6d6e49e304aace808056ecae55225ea31602192517be9",
            "original-data/devel/NCBIdevelopset_corpus.txt": (
                "02db559974624ae9cbe6cd95d64d953e6926bb63afb6b25b63e53bd8b41a4b55"
            ),
            "original-data/test/NCBItestset_corpus.txt": (
                "61c8050bf6979ef7b943ec1158dfc03b651ea3367d4c37356f9de4841e85c9a3"
            ),
            "original-data/train/NCBItrainset_corpus.txt": (
                "f311381b28a6d0f641f57f4a963bb83619c2bdec5cd9caabb1381f894d5db817"
            ),
        },
    ),
    "masakhaner-swa": PublicCorpus(
        "Named entities in Swahili news (MasakhaNER)",
        "Adelani and the Masakhane community (2021)",
        "CC BY-NC 4.0",
        "masakhane-io/masakhane-ner/ba5843cd08aa491d5f96a5e809e71eb9ec461391/data/swa",
        {
            "dev.txt": "ee742c38cba9139f1a147baffe7d294d6e38599c67a66ec896500ac2666f53d3",
            "test.txt": "f91b97def896572dfaaf6db247a01cc1a8b7bd2ce537c19956ec0a0a1ac5913c",
            "train.txt": "3fbefb76d97a652a29c6f856946af60e31a92ad82927bb748092c5be1b96cb08",
        },
    ),
    "ark-twpos": PublicCorpus(
        "English tweets with parts of speech",
        "Gimpel and others (2011)",
        "CC BY 3.0",
        "brendano/ark-tweet-nlp/72755ccd1b29ba8e1dbbb49efe57ba9723c0013b/data/twpos-data-v0.3/oct27.splits",
        {
            "oct27.dev": "046e9c57ed2549b4dec08a9a7bccf8ec7f742faaa7b55d840408f2dfd1356851",
            "oct27.test": "77f868fcd300d0acdd7bb8db28c961fcbe50d9cd0d48046e8fbec4b9f86bf814",
            "oct27.train": "e55a63da62838a28b308bd1be0b5c903ac242ef208dc59838f4b39aa33b11948",
        },
    ),
    "ud-th-tud": PublicCorpus(
        "Thai text split into words, with parts of speech (Universal Dependencies)",
        "Sriwirote and others",
        "CC BY-SA 4.0",
        "UniversalDependencies/UD_Thai-TUD/58c2058bcd542a759c03bcac4cf6e48aff27cf50",
        {
            "th_tud-ud-dev.conllu": "ad6a334d5cebb96e86b1d1928f30515765724e6041543833ad78393e3106dc93",
            "th_tud-ud-test.conllu": "294547eb580d2d44aee73f131355f7a9cb552a93515bef24b855d7366a24e2f7",
            "th_tud-ud-train.conllu": "e0d7d4aef175e4c1427585d66425dfc5ec60114b47b42a2aa0f3b9b17a82382e",
        },
    ),
    "snips": PublicCorpus(
        "Slots in English requests to a voice assistant, as parallel files of words and labels",
        "Coucke and others (2018), as split by Goo and others",
        "no licence is stated in this copy",
        "MiuLab/SlotGated-SLU/61f0307c729b1fad479ef1de94aa5ac5dee601b0/data/snips",
        {
            "test/seq.in": "c1e341173fcea2951a8ca371956a6f81c76de87b9583c62eb87edd6158fa3a7c",
            "test/seq.out": "58c07c9097d5e1f78889765c2a535a160f6455b90b3142055c8051847afcca47",
            "train/seq.in": "04ad1e3f2121d83c6478f9a4b17d2dbdc21d06d6127f73cb7af835ed733f9855",
            "train/seq.out": "fd5f2121d8055827e5d6b3d3bac30f3d7e94e82a5d437751960cbdd9e1b4f6d3",
            "valid/seq.in": "64e0f6d8ad8aab3a3828164d7d53731a0993d3ca1aed437ceaca6d3d568d410e",
            "valid/seq.out": "712e6d34feb8d52d208b820a5f8bae6e6ff990f08374507dfde22de389088319",
        },
    ),
    "anystyle": PublicCorpus(
        "The fields of bibliographic references, as XML",
        "Sylvester Keil and contributors",
        "BSD-style",
        "inukshuk/anystyle/c6f5fb2fa6e8ce9456ad1e1e88d6bba5f3d7731d/res/parser",
        {
            "core.xml": "1bdfd9dc3e70961a51bfd5cfefb66898bed163d1b7a59fa0716c59a675648079",
            "gold.xml": "d3c55d938d24f18b4b4ba68d73df28139638c559d9c2d4544936fe3b535d9276",
        },
    ),
}


def is_present(name: str, file: str, folder: Path) -> bool:
    """Return whether the corpus's file is in the folder, with the right checksum."""
    path = folder / name / file
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == CORPORA[name].checksums[file]


def fetch(name: str, file: str, folder: Path, mirror: str | None = None) -> None:
    """Download one file of a corpus, verify its checksum, and save it as folder/NAME/FILE.

    A mirror, which is a URL or a folder, holds either NAME/FILE or the host's whole paths.
    """
    corpus = CORPORA[name]
    addresses = [f"{HOST}/{corpus.location}/{file}"]
    if mirror:
        base = mirror.rstrip("/") if "://" in mirror else Path(mirror).resolve().as_uri()
        addresses = [f"{base}/{name}/{file}", f"{base}/{corpus.location}/{file}"]
    address, data = _download(addresses)
    if hashlib.sha256(data).hexdigest() != corpus.checksums[file]:
        remedy = "Nothing was saved. Try again, or use another --mirror."
        raise DataError("the checksum of the download is not the published one", remedy, address)
    (folder / name / file).parent.mkdir(parents=True, exist_ok=True)
    with saving(folder / name / file) as out:
        out.write(data)


def _download(addresses: list[str]) -> tuple[str, bytes]:
    """Return the first address that answers, and its content."""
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
