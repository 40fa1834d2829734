"""Kernel: reduces each line of a text to its shape by masking names, numbers and texts."""

from __future__ import annotations

from typing import Any

from twodsl.base.buffers import Ints

NAME, NUMBER, TEXT = "\x01", "\x02", "\x03"


def is_word_part(code: int) -> bool:
    if code < 128:
        return 97 <= code <= 122 or 48 <= code <= 57 or 65 <= code <= 90 or code == 95
    return code > 191 and not 0x2000 <= code <= 0x2BFF


def mask_lines(
    text: str,
    position: int,
    reserved: frozenset[str],
    shapes: dict[bytes, int],
    line_shapes: Ints,
    line_starts: Ints,
    words: list[Any],
    names: list[str],
) -> int:
    """Mask lines from `position` until `line_shapes` is full or the text ends; returns how many.

    A shape is a line in UTF-16 without its comment, with a mask for each plain name, whole number and
    quoted text; `shapes` numbers them as they are met. What is masked is appended to `words`, and the
    names to `names` too. A line with anything doubtful, or a long one, gets the shape -1 and no words.
    `line_starts` gets one more entry than there are lines. `text` must end in a line feed.
    """
    room = 2048
    shape = bytearray(room)
    lines = 0
    size = len(text)
    while position < size and lines < len(line_shapes):
        line_starts[lines] = position
        first_word = len(words)
        first_name = len(names)
        length = 0
        plain = True
        while plain:
            code = ord(text[position])
            if code == 10 or code == 35:
                break
            end = position + 1
            mask = 0
            if code == 34 or code == 39:
                while ord(text[end]) != code and ord(text[end]) != 10 and ord(text[end]) != 92:
                    end += 1
                plain = ord(text[end]) == code
                words.append(text[position + 1 : end])
                end += 1
                mask = 3
            elif is_word_part(code):
                digits = 48 <= code <= 57
                letters = code >= 65
                ascii_only = code < 128
                while is_word_part(ord(text[end])):
                    digits = digits and 48 <= ord(text[end]) <= 57
                    letters = letters and ord(text[end]) >= 65
                    ascii_only = ascii_only and ord(text[end]) < 128
                    end += 1
                after = end
                while ord(text[after]) == 32 or ord(text[after]) == 9:
                    after += 1
                word = text[position:end]
                if 48 <= code <= 57:
                    plain = digits and end - position < 18 and (code != 48 or end == position + 1)
                    words.append(int(word) if plain else 0)
                    mask = 2
                elif not ascii_only and not word.isidentifier():
                    plain = False
                elif ord(text[after]) == 40 or ord(text[after]) == 91:
                    pass  # the name of a function or a family belongs to the shape
                elif not (letters and (word in reserved or word.lower() in reserved)):
                    words.append(word)
                    names.append(word)
                    mask = 1
            elif code < 9 or code == 46 or 0x2018 <= code <= 0x201E:  # our masks, dots and curly quotes
                plain = False
            plain = plain and length + 2 * (1 if mask else end - position) <= room
            if plain:
                for source in range(position, position + 1 if mask else end):
                    code = mask or ord(text[source])
                    plain = plain and code < 0xD800
                    shape[length] = code & 255
                    shape[length + 1] = (code >> 8) & 255
                    length += 2
                position = end
        while ord(text[position]) != 10:
            position += 1
        position += 1
        if plain:
            line_shapes[lines] = shapes.setdefault(bytes(shape[:length]), len(shapes))
        else:
            line_shapes[lines] = -1
            del words[first_word:]
            del names[first_name:]
        lines += 1
    line_starts[lines] = position
    return lines
