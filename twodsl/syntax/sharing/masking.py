"""Kernel: reduces each line of a text to its shape by masking names, numbers and texts.

Words are numbered through a hash table with linear probing, so that a word met again makes no Python object. A slot is
two 64-bit cells: a key, which is 0 if the slot is empty, and the word's number * 8 + its kind. A word of up to seven
ASCII characters has a key that no other word has. For any other word, the text is compared as well.

A word's *kind* is 1 for a name, 2 for a number and 3 for a text, which are also the codes of their masks. It is 0 for a
keyword, which stays in the shape, and otherwise `_DOUBTFUL` or `_UNJUDGED`.

Characters are written as their codes, which is also fast when the module is not compiled:

    9 tab    10 line feed    32 space    34 "    35 #    38 &    39 '    40 (    41 )    43 +    44 ,    45 -    46 .
    48-57 digits    59 ;    62 >    65-90 A-Z    91 [    92 backslash    93 ]    95 _    97-122 a-z    123 {    124 |
    125 }    0x2018-0x201E curly quotes, of which the double ones start at 0x201C
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs, longs

NAME, NUMBER, TEXT = "\x01", "\x02", "\x03"

_DOUBTFUL = 4  # only the parser can judge it
_UNJUDGED = 7  # `kind_of` has yet to look at it


def is_word_part(code: int) -> bool:
    """Say whether a character can be part of a name or a number. Beyond ASCII this is a rough test."""
    if code < 128:
        return 97 <= code <= 122 or 48 <= code <= 57 or 65 <= code <= 90 or code == 95
    return code > 191 and not 0x2000 <= code <= 0x2BFF


def home_slot(key: int, size: int) -> int:
    """Return the cell at which the search for a key starts, in a table whose `size` is a power of two."""
    return 2 * ((key % 2147483647) * 1640531527 >> 24) & (size - 1)


def rehash(old: Ints, new: Ints) -> None:
    """Copy every entry of a hash table into a larger, empty one."""
    for source in range(0, len(old), 2):
        if old[source]:
            slot = home_slot(old[source], len(new))
            while new[slot]:
                slot = (slot + 2) & (len(new) - 1)
            new[slot] = old[source]
            new[slot + 1] = old[source + 1]


def kind_of(word: str, reserved: frozenset[str]) -> int:
    """Return the kind of a name or a number: 0 if it is reserved, and `_DOUBTFUL` if only the parser can judge it."""
    if word.isidentifier():
        return 0 if word.isalpha() and word.lower() in reserved else 1
    digits = word.lstrip("-").replace(".", "", 1)
    has_leading_zero = digits[0] == "0" and len(digits) > 1 and word.lstrip("-")[1] != "."
    return 2 if digits.isascii() and digits.isdigit() and len(digits) < 18 and not has_leading_zero else _DOUBTFUL


def number_end(codes: Ints, position: int) -> int:
    """Return the end of the number that goes on at a position, taking in any decimal part."""
    while is_word_part(codes[position]):
        position += 1
    if codes[position] == 46 and 48 <= codes[position + 1] <= 57:
        position += 1
        while is_word_part(codes[position]):
            position += 1
    return position


def is_negative_item(codes: Ints, position: int, previous: int) -> bool:
    """Say whether the minus at a position starts a number that is an item by itself, as in `f(-1)` or `[2, -1]`.

    `previous` is the first character of the token before it.
    """
    if not 48 <= codes[position + 1] <= 57 or not (previous == 44 or previous == 40 or previous == 91):
        return False
    after = codes[number_end(codes, position + 1)]
    return after == 44 or after == 41 or after == 93


def closes(quote: int, code: int) -> bool:
    """Say whether a character ends the text that `quote` opened."""
    return code == quote if quote < 128 else code == 34 or code == 0x201C or code == 0x201D


def key_of(codes: Ints, start: int, end: int) -> int:
    """Return the hash key of a word. Bit 55 is set if another word may have the same key."""
    top = 0x80000000000000
    key = 0
    is_long = end - start > 7
    for position in range(start, end):
        code = codes[position]
        key = (key * 131 + code + 1) & (top - 1)
        is_long = is_long or code > 127
    return key | top if is_long else key


def look_up(text: str, key: int, start: int, end: int, kind: int, slots: Ints, words: list[str]) -> int:
    """Return the cell that has the number and kind of text[start:end], which is added with this kind if it is new."""
    slot = home_slot(key, len(slots))
    while slots[slot]:
        if slots[slot] == key and (not key >> 55 or words[slots[slot + 1] >> 3] == text[start:end]):
            return slot + 1
        slot = (slot + 2) & (len(slots) - 1)
    slots[slot] = key
    slots[slot + 1] = 8 * len(words) + kind
    words.append(text[start:end])
    return slot + 1


def evident_kind(codes: Ints, start: int, end: int) -> int:
    """Return the kind of a text, a plain whole number, or an ASCII name that cannot be a keyword.

    Any other word gives `_UNJUDGED`. That includes a name that is all letters, since it might be a keyword.
    """
    if codes[start] == 34 or codes[start] == 39 or 0x201C <= codes[start] <= 0x201E:
        return 3
    digits = letters = 0
    for position in range(start, end):
        digits += 48 <= codes[position] <= 57
        letters += 97 <= codes[position] | 32 <= 122
        if codes[position] > 127:
            return _UNJUDGED
    if digits == end - start:
        return 2 if digits < 18 and (digits == 1 or codes[start] != 48) else _UNJUDGED
    return 1 if codes[start] > 64 and letters < end - start else _UNJUDGED


def look_up_waiting(text: str, waiting: Longs, size: int, slots: Ints, words: list[str], masked: Ints) -> None:
    """Look up the words in the first `size` cells of `waiting`, and write their numbers to `masked`.

    Each word has five cells: its key, start, end, kind and place in `masked`. A first loop touches all their slots, so
    that the cache misses overlap.
    """
    fetched = 0
    for at in range(0, size, 5):
        fetched ^= slots[home_slot(waiting[at], len(slots))]
    waiting[size] = fetched  # so that the C compiler keeps the loop above
    for at in range(0, size, 5):
        slot = look_up(text, waiting[at], waiting[at + 1], waiting[at + 2], waiting[at + 3], slots, words)
        masked[waiting[at + 4]] = slots[slot] >> 3


def number_of_shape(shape: Bytes, length: int, shapes: dict[bytes, int], recent: list[bytes], numbers: Longs) -> int:
    """Return the number of the shape in the first `length` bytes, which is added to `shapes` if it is new.

    `recent` and `numbers` are a direct-mapped cache of 61 shapes, which saves making an object for each line.
    """
    bucket = 0
    for at in range(length):
        bucket = (bucket * 31 + shape[at]) & 0xFFFF
    bucket %= 61
    known = recent[bucket]
    differs = len(known) != length or numbers[bucket] < 0
    if not differs:
        for at in range(length):
            differs |= known[at] & 255 != shape[at]
    if differs:
        recent[bucket] = bytes(shape[:length])
        numbers[bucket] = shapes.setdefault(recent[bucket], len(shapes))
    return numbers[bucket]


def mask_lines(
    text: str,
    codes: Ints,
    base: int,
    reserved: frozenset[str],
    shapes: dict[bytes, int],
    slots: Ints,
    words: list[str],
    line_shapes: Ints,
    line_starts: Ints,
    word_starts: Ints,
    masked: Ints,
) -> int:
    """Mask lines until a buffer is full or the text ends, and return how many were masked.

    `codes` holds the code points of `text`, which starts at position `base` of a longer text and must end in a line
    feed. A shape is a masked line in UTF-16 without its comment, and `shapes` numbers them as they are met. The words
    in `reserved` are not masked. `slots` is the hash table of `words`, and needs room for len(masked) new ones.

    `masked` gets the number of each masked word. For each line, `line_shapes` gets the number of its shape,
    `line_starts` its position in the longer text, and `word_starts` where its words start in `masked`. Those last two
    get one more entry, for the end. A very long line, or one with anything doubtful, gets the shape -1 and no words.
    """
    room = 16384  # bytes for the shape of one line
    shape: Bytes = bytearray(room)
    waiting = longs([0]) * 161  # 32 words for `look_up_waiting`, and a spare cell
    recent, recent_numbers = [b""] * 61, longs([-1]) * 61
    position = lines = 0
    count = 0  # of masked words
    size = 0  # of the used part of `waiting`
    spare = len(masked) - room
    known = len(words)
    while position < len(codes) and lines < len(line_shapes) and max(count, len(words) - known) < spare:
        line_starts[lines] = base + position
        word_starts[lines] = count
        length = mask = previous = 0
        while codes[position] != 10 and codes[position] != 35:
            code = codes[position]
            end = position + 1
            is_word, key = True, 0
            # Find the end of the token: a text, a number, a name, or any other character.
            if code == 34 or code == 39 or 0x201C <= code <= 0x201E:
                while not closes(code, codes[end]) and codes[end] != 10 and codes[end] != 92:
                    end += 1
                mask = 0 if closes(code, codes[end]) else _DOUBTFUL  # doubtful if it has an escape or is unclosed
                end += 1
            elif 48 <= code <= 57 or (code == 45 and is_negative_item(codes, position, previous)):
                end = number_end(codes, end)
            elif is_word_part(code):
                while is_word_part(codes[end]):
                    end += 1
            else:
                is_word = False
                mask = _DOUBTFUL if code < 9 or 0x2018 <= code <= 0x201E else 0  # our masks, and single curly quotes
            # Decide how a word is masked.
            if is_word and mask != _DOUBTFUL:
                key, mask = key_of(codes, position, end), evident_kind(codes, position, end)
                if mask == _UNJUDGED:
                    slot = look_up(text, key, position, end, mask, slots, words)
                    if slots[slot] & 7 == _UNJUDGED:
                        slots[slot] += kind_of(text[position:end], reserved) - _UNJUDGED
                    mask = slots[slot] & 7
                after = end
                while codes[after] == 32 or codes[after] == 9:
                    after += 1
                if mask == 1 and (codes[after] == 40 or codes[after] == 91):
                    mask = 0  # the name of a function or a family belongs to the shape
            if mask == _DOUBTFUL or length + 2 * (1 if mask else end - position) > room:
                mask = _DOUBTFUL
                break
            if mask:
                waiting[size], waiting[size + 1], waiting[size + 2] = key, position, end
                waiting[size + 3], waiting[size + 4] = mask, count
                count += 1
                size += 5
                if size == 160:
                    look_up_waiting(text, waiting, size, slots, words, masked)
                    size = 0
            if code != 32:
                previous = code
            # Add the mask, or else the token itself, to the shape.
            may_need_surrogates = False
            for source in range(position, position + 1 if mask else end):
                code = mask or codes[source]
                may_need_surrogates |= code >= 0xD800
                shape[length] = code & 255
                shape[length + 1] = (code >> 8) & 255
                length += 2
            position = end
            mask = _DOUBTFUL if may_need_surrogates else 0
            if mask:
                break
        while codes[position] != 10:
            position += 1
        position += 1
        if mask == _DOUBTFUL:
            line_shapes[lines] = -1
            count = word_starts[lines]
        else:
            line_shapes[lines] = number_of_shape(shape, length, shapes, recent, recent_numbers)
        lines += 1
    look_up_waiting(text, waiting, size, slots, words, masked)
    line_starts[lines] = base + position
    word_starts[lines] = count
    return lines


def list_unmarked(numbers: Ints, marks: Ints, out: Ints) -> int:
    """Write to `out` each number whose mark is 0, once and in order, and mark it -1. Return how many there are."""
    count = 0
    for position in range(len(numbers)):
        if marks[numbers[position]] == 0:
            marks[numbers[position]] = -1
            out[count] = numbers[position]
            count += 1
    return count


def mark_consecutively(numbers: Ints, first: int, marks: Ints) -> None:
    """Give the numbers the marks `first`, `first + 1` and so on."""
    for position in range(len(numbers)):
        marks[numbers[position]] = first + position


def find_separators(codes: Ints, opened: Ints, places: Longs, kinds: Longs, owners: Longs) -> int:
    """List the separators of a logical line and return their count. Comments and line ends become spaces.

    `places` gets the position of each, and `kinds` the code of `;`, `,`, `|`, `&` or `+`. The last three also stand for
    `or`, `and` and a minus between operands. `owners` gets the position after the innermost open bracket, or 0. If
    `places` is empty, the separators are only counted. A line with an unclosed text has none.

    `codes` must end in three line feeds. `opened` is scratch space, with room for the deepest brackets.
    """
    count = 0
    depth = 0
    previous = 0
    position = 0
    opened[0] = 0
    while position < len(codes) - 3:
        code = codes[position]
        end = position + 1
        kind = 0
        if code == 35:
            while codes[position] != 10:
                codes[position] = 32
                position += 1
            continue
        if code == 34 or code == 39:
            while codes[end] != code and codes[end] != 10:
                end += 2 if codes[end] == 92 and codes[end + 1] != 10 else 1
            if codes[end] != code:
                return 0
            end += 1
        elif is_word_part(code):
            while is_word_part(codes[end]):
                end += 1
            if end - position == 2 and code | 32 == 111 and codes[position + 1] | 32 == 114:  # "or", in any case
                kind = 124
            elif end - position == 3 and code | 32 == 97 and codes[position + 1] | 32 == 110:  # perhaps "and"
                kind = 38 if codes[position + 2] | 32 == 100 else 0
        elif code == 38 or code == 124:
            kind = code
            end += codes[end] == code
        elif code == 0x2227 or code == 0x2228:  # the signs for "and" and "or"
            kind = 38 if code == 0x2227 else 124
        elif code == 59 or code == 44:
            kind = code
        elif code == 43 or (code == 45 and codes[end] != 62):
            is_hyphen = code == 45 and position > 0 and is_word_part(codes[position - 1]) and codes[end] > 64
            kind = 43 if (is_word_part(previous) or previous == 41 or previous == 93) and not is_hyphen else 0
        elif code == 40 or code == 91 or code == 123:
            depth = min(depth + 1, len(opened) - 1)
            opened[depth] = end
        elif code == 41 or code == 93 or code == 125:
            depth = max(depth - 1, 0)
        elif code == 10:
            codes[position] = 32
        if kind and count < len(places):
            places[count] = position
            kinds[count] = kind
            owners[count] = opened[depth]
        count += kind > 0
        if code > 32:
            previous = code
        position = end
    return count
