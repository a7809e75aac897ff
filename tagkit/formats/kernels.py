"""Has the loops over bytes that split and rewrite column files.

Each is self-contained and uses only plain integers, because small inputs run them without numba.
"""

from tagkit.runtime.arrays import Bytes, Ids, Int64s

TAB, NEWLINE, SPACE, HASH, DASH, DOT, ZERO, NINE, EQUALS = b"\t\n #-.09="
DOCUMENT_MARK = "-DOCSTART-"

# The slots of scan's tally.
TOKENS, SENTENCES, COMMENTS, DOCUMENTS, SUBTOKENS, BAD_LINE, BAD_COUNT = range(7)
TALLY_SLOTS = 7
BAD_ID = -1
# What `scan` does with a row's extra cells: refuse the row, or skip those at the end or before the last cell.
REFUSED, AT_END, BEFORE_LAST = range(3)


def scan(
    data: Bytes,
    tabs: bool,
    conllu: bool,
    spare: int,
    mark: Bytes,
    fields: Ids,
    lines: Ids,
    starts: Int64s,
    tally: Int64s,
) -> None:
    """Find the tokens in whole lines, stopping at the first line that does not fit.

    fields [lines, columns + 1, 2] gets each cell's first and end byte, then those of the line's trailing blanks.
    lines gets each token's line, from 0, and starts the first token of each sentence.
    """
    width = fields.shape[1] - 1
    tokens = sentences = at = line = 0
    in_sentence = False
    while at < len(data):
        opening, count, content_end = at, 0, at
        while data[at] != NEWLINE:
            first = at
            while data[at] == SPACE:
                at += 1
            if data[at] > SPACE or (data[at] != TAB and data[at] != NEWLINE):
                first = at
                while data[at] > SPACE or (data[at] != TAB and data[at] != NEWLINE and (tabs or data[at] != SPACE)):
                    at += 1
                content_end = at
                while data[content_end - 1] == SPACE:
                    content_end -= 1
                if count < width:
                    fields[tokens, count, 0], fields[tokens, count, 1] = first, content_end
                elif spare == BEFORE_LAST:
                    fields[tokens, width - 1, 0], fields[tokens, width - 1, 1] = first, content_end
                count += 1
            elif tabs and at > first and data[at] == TAB and count == (1 if conllu else 0) and count < width:
                fields[tokens, count, 0], fields[tokens, count, 1] = first, at  # the token is itself a space
                count += 1
            if data[at] != NEWLINE:
                at += 1
        skipped = -1
        if content_end == opening:
            in_sentence = False
        else:
            first, end = fields[tokens, 0, 0], fields[tokens, 0, 1]
            if data[first] == HASH and (conllu or not in_sentence):
                # "#" and "#tbt" are tokens. A comment is one that cannot be a row, or reads "# key = value".
                spaced = data[first + 1] == SPACE and content_end > first + 1
                keyed = False
                titled = data[first + 1] == SPACE and end > first + 1  # its first cell is more than the sign
                for i in range(first + 2, content_end - 1):
                    spaced = spaced or (tabs and count == 1 and data[i] == SPACE)
                    keyed = keyed or (data[i] == EQUALS and i > first + 2 and (count != width or titled or not tabs))
                if conllu or ((spaced or keyed) and (count != width or (spaced and (keyed or width == 1)))):
                    skipped = COMMENTS
            elif data[first] == DASH and end - first >= len(mark):
                same = 0
                while same < len(mark) and data[first + same] == mark[same]:
                    same += 1
                if same == len(mark) and data[first + same] <= SPACE:
                    skipped, in_sentence = DOCUMENTS, False
            if conllu and skipped < 0:
                for i in range(first, end):
                    if (data[i] == DASH or data[i] == DOT) and first < i < end - 1:
                        skipped = SUBTOKENS
                    elif not ZERO <= data[i] <= NINE:
                        tally[BAD_LINE], tally[BAD_COUNT] = line + 1, BAD_ID
                        return
            if skipped >= 0:
                tally[skipped] += 1
            elif count < width or (count > width and spare == REFUSED):
                tally[BAD_LINE], tally[BAD_COUNT] = line + 1, count
                return
            else:
                if not in_sentence:
                    starts[sentences] = tokens
                    sentences += 1
                    in_sentence = True
                fields[tokens, width, 0], fields[tokens, width, 1] = content_end, at
                lines[tokens] = line
                tokens += 1
        at += 1
        line += 1
    starts[sentences] = tokens
    tally[TOKENS], tally[SENTENCES] = tokens, sentences


def splice(data: Bytes, cuts: Ids, ids: Ids, text: Bytes, firsts: Int64s, out: Bytes) -> int:
    """Copy data to out, with each of the ascending cuts [N, 2] replaced by string ids[n] of text."""
    done = written = 0
    for cut in range(len(ids) + 1):
        stop = cuts[cut, 0] if cut < len(ids) else len(data)
        for at in range(done, stop):
            out[written] = data[at]
            written += 1
        if cut < len(ids):
            for at in range(firsts[ids[cut]], firsts[ids[cut] + 1]):
                out[written] = text[at]
                written += 1
            done = cuts[cut, 1]
    return written
