"""Declares the help page's sections, and the options that several families of trainers or commands share."""

from tagkit.training.declaration import Option

BASIC, LEARNING, LINEAR = "Options", "Learning", "Linear models"
HMM, NEURAL, LONG_RUNS = "Hidden Markov models", "Neural networks", "Long runs and large corpora"
SECTIONS = (BASIC, LEARNING, LINEAR, HMM, NEURAL, LONG_RUNS)

THREADS = Option(BASIC, "whole", "Cores to use. Default: all.", low=1)
TEMPLATE = Option(
    BASIC, "file", "A file of features, or pos, chunk, ner or segment.", metavar="TEMPLATE", aliases=("-t",)
)
ENCODER = Option(
    BASIC,
    "text",
    "Use what this Hugging Face model, by name or folder, knows of words. "
    "Default: none; for -a transformer, RoBERTa or XLM-R.",
    metavar="NAME",
)
VECTORS = Option(LEARNING, "file", "Use these word vectors, in word2vec's or GloVe's text format.")
ITERATIONS = Option(LEARNING, "whole", "The most passes over the data.", low=1, aliases=("--epochs",))
ORDER = Option(LEARNING, "whole", "How many earlier labels a label sees.")
L2 = Option(LEARNING, "number", "Strength of the penalty on squared weights.", high=1e12)
L1 = Option(LEARNING, "number", "Strength of the penalty that makes weights 0.", high=1e12)
TOLERANCE = Option(LEARNING, "number", "Stop once an iteration gains less than this share.", high=1)
INIT = Option(LEARNING, "file", "Continue from this model, with new data.", metavar="MODEL")
MIN_COUNT = Option(LEARNING, "whole", "Drop features or words seen fewer than N times.", low=1)
BIOES = Option(LEARNING, "either", "Learn where spans end too. Default: yes, unless -t is given.")
SHRINK = Option(LEARNING, "either", "Make the file smaller. Default: yes for a linear model, unless -t is given.")
UNLABELLED = Option(LEARNING, "text", "This label, such as ?, means not known.", metavar="LABEL")
EXACT = Option(LEARNING, "switch", "No pruning, and no half precision, while training.", False)
DICTIONARY = Option(HMM, "file", "Lines of a word and the only labels that it may have.")
DEVICE = Option(
    NEURAL, "text", "Where a network runs, such as cpu or cuda. Default: a GPU if there is one.", metavar="NAME"
)
CLUSTER = Option(
    LONG_RUNS, "text", "Work on a Dask scheduler at this address, or on local:N new workers.", metavar="ADDRESS"
)
