"""Stated limits, far above real use, past which input is refused rather than left to exhaust the machine."""

LINE_BYTES = 32 << 20
SENTENCE_BYTES = 256 << 20
SENTENCE_TOKENS = 2_000_000
COLUMNS = 1_000
LABELS = 4_000
MODEL_BYTES = 16 << 30
TEMPLATE_LINES = 10_000
TEMPLATE_REACH = 100
NBEST = 100_000
ORDER = 5  # five labels of 12 bits fill one 64-bit history
WHOLE_FILE_CHARACTERS = 1 << 30  # for the formats that cannot be read a part at a time
XML_DEPTH = 100
JSON_DEPTH = 200  # which leaves Python's stack room to print or pickle a value
WORKBOOK_BYTES = 2 << 30  # once unpacked
WORKBOOK_STRING_BYTES = 256 << 20  # of that, the shared strings, which are held in memory
WORKBOOK_STRINGS = 10_000_000
WORKBOOK_SHEETS = 10_000
WORKBOOK_ELEMENTS = 1_000_000  # of XML in one row or string, or in a part that is held whole, as the styles are
SHEET_ROWS = 1_048_576  # Excel's own limit, as is the next
CELL_CHARACTERS = 32_767
LIST_LINES = 10_000_000  # in all the lists of names together, as is the next
LIST_BYTES = 256 << 20
NAME_CHARACTERS = 1_000  # with its type; this also bounds how far a match is followed from each token
