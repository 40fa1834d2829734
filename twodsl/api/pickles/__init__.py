"""What a pickle holds: a version number, and a plain form that names no class of twodsl.

A form is a dict whose key "is" says what it stands for, such as `{"is": "time", "number": 540, "unit": ...}`.
Numbers, texts, ranges, arrays, lists and tuples stand for themselves. So does a public object inside a form, which
has a pickle of its own; that is how a model and its expressions come to share one program.

A program's form says what the model was told, and not what it was compiled to: its variables, its named values, the
text of its statements, and the terms that came from Python. `reading` compiles those again.

| Module | Turns |
|---|---|
| `writing` | Objects into forms |
| `reading` | Forms into objects, with the help of `programs`, `statements` and `values` |
| `migration` | The pickles of formats 1 and 2, which held the objects themselves, into forms |

The keys and the words in a form are stored by users. They stay as they are when the code is renamed. To change what
one means, raise `VERSION`, and have `migration` turn the earlier form into the new one.
"""

from typing import Any, TypeAlias

VERSION = 4  # it only adds words to format 3

Form: TypeAlias = dict[str, Any]
