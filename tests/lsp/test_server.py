"""The language server, through a real client."""

import asyncio
import json
import os
import re
import sys

import pytest
import pytest_lsp
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

COMMAND = [sys.executable, "-P", "-m", "twodsl", "lsp"]
ENDLESS = "var x[1..3]\nlet big = 1..1000\nfor i in big, j in big, k in big if (i * j * k) % 1009 == 2000: x[1]\n"
TALKS = """\
data talks(name, speaker) = "talks.csv"
var slot[talks.name] in {"early", "late"}
var day in 1..30
let half(n) = n // 2
for t in talks if t.speaker == "Ann":
    slot[t.name] == "late"
day >= half(20); day != 12
"""

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest_lsp.fixture(scope="module", config=ClientServerConfig(server_command=COMMAND))
async def client(lsp_client: LanguageClient):
    await lsp_client.initialize_session(types.InitializeParams(client_capabilities("visual-studio-code")))
    yield
    await lsp_client.shutdown_session()


class Editor:
    def __init__(self, client, path):
        self.client, self.uri, self.version = client, path.as_uri(), 0
        self.document = types.TextDocumentIdentifier(self.uri)

    def send(self, text):
        self.text, self.version = text, self.version + 1
        self.client.diagnostics.pop(self.uri, None)
        if self.version == 1:
            item = types.TextDocumentItem(self.uri, "twodsl", 1, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        else:
            change = [types.TextDocumentContentChangeWholeDocument(text)]
            versioned = types.VersionedTextDocumentIdentifier(self.version, self.uri)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(versioned, change))

    async def diagnostics(self):
        async with asyncio.timeout(120):
            while self.uri not in self.client.diagnostics:
                await asyncio.sleep(0.02)
        return list(self.client.diagnostics.pop(self.uri))

    async def type(self, text):
        self.send(text)
        return await self.diagnostics()

    def position(self, after):
        """Just after the first such text."""
        lines = re.split(r"\r\n|\r|\n", self.text[: self.text.index(after) + len(after)])
        return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    def offset(self, position):
        lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|\Z)", self.text)
        start = lines[position.line].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le")
        return len("".join(lines[: position.line]) + start)

    def words(self, found):
        return [self.text[self.offset(each.range.start) : self.offset(each.range.end)] for each in found]

    def edited(self, edits):
        text = self.text
        for edit in sorted(edits, key=lambda edit: -self.offset(edit.range.start)):
            text = text[: self.offset(edit.range.start)] + edit.new_text + text[self.offset(edit.range.end) :]
        return text

    async def hover(self, after):
        found = await self.client.text_document_hover_async(types.HoverParams(self.document, self.position(after)))
        return found and " ".join(found.contents.value.strip("`").split())

    async def complete(self, line):
        """At the bar in a line that is added."""
        self.send(TALKS + line.replace("|", ""))
        place = self.position(TALKS + line.partition("|")[0])
        return await self.client.text_document_completion_async(types.CompletionParams(self.document, place))

    async def rename(self, after, name):
        edit = await self.client.text_document_rename_async(
            types.RenameParams(self.document, self.position(after), name)
        )
        return self.edited(edit.changes[self.uri])

    async def references(self, after):
        params = types.ReferenceParams(types.ReferenceContext(True), self.document, self.position(after))
        return await self.client.text_document_references_async(params)

    async def format(self):
        params = types.DocumentFormattingParams(self.document, types.FormattingOptions(2, True))
        return self.edited(await self.client.text_document_formatting_async(params))


@pytest.fixture
def editor(client, write, tmp_path):
    write("talks.csv", "name,speaker\nCaches,Ann\nLogs,Bo\n")
    editor = Editor(client, tmp_path / "my model.2sat")
    yield editor
    client.text_document_did_close(types.DidCloseTextDocumentParams(editor.document))


async def test_errors_and_warnings_come_and_go(editor):
    found = await editor.type("var rain\nrain or (\nx")
    assert [(each.code, each.severity) for each in found] == [("syntax", types.DiagnosticSeverity.Error)]
    [warning] = await editor.type("sprinkler or rain\nnot Sprinkler")
    assert warning.severity == types.DiagnosticSeverity.Warning and "sprinkler" in warning.message
    assert await editor.type(TALKS) == []


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("dya >= 3", "day >= 3"),
        ('slot["Logs"] == "erly"', 'slot["Logs"] == "early"'),
        ('slot["Logz"] == "late"', 'slot["Logs"] == "late"'),
        ('slot["Logs"] == late', 'slot["Logs"] == "late"'),
        ("day >= haf(4)", "day >= half(4)"),
        ('for t in talks if t.speakr == "Bo": day > 1', 'for t in talks if t.speaker == "Bo": day > 1'),
    ],
)
async def test_did_you_mean_is_a_quick_fix(editor, wrong, right):
    [found] = await editor.type(TALKS + wrong)
    params = types.CodeActionParams(editor.document, found.range, types.CodeActionContext([found]))
    [action] = await editor.client.text_document_code_action_async(params)
    assert editor.edited(action.edit.changes[editor.uri]) == TALKS + right


async def test_the_lines_of_a_conflict_are_marked_with_the_reasoning(editor, tmp_path):
    found = await editor.type(TALKS + 'slot["Caches"] == "early"  # why not?\n')
    assert editor.words(found) == ['slot[t.name] == "late"', 'slot["Caches"] == "early"']
    assert all(each.code == "conflict" and "but slot[Caches]" in each.message.replace('"', "") for each in found)
    [row] = found[0].related_information
    assert (row.location.uri, row.location.range.start.line) == ((tmp_path / "talks.csv").as_uri(), 1)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
async def test_columns_are_counted_as_the_protocol_does(editor, ending):
    text = f'var cafe\u0301, rain # \u2028 \x0c{ending}"😀\u200b😀": cafe\u0301 or rian{ending}'
    assert editor.words(await editor.type(text)) == ["rian"]
    assert await editor.rename('": caf', "tea") == text.replace("cafe\u0301", "tea")


async def test_data_files_are_read_again_when_they_change(editor, write, tmp_path):
    assert await editor.type(TALKS + 'slot["Logs"] == "early"') == []
    write("talks.csv", "name,speaker\nCaches,Ann\nLogs,Ann\n")
    assert {each.code for each in await editor.diagnostics()} == {"conflict"}
    (tmp_path / "talks.csv").unlink()
    assert [each.code for each in await editor.diagnostics()] == ["unreadable"]
    write("talks.csv", "name,speaker\nLogs,Bo,more\n")
    [fault] = await editor.diagnostics()
    assert fault.range.start.line == 0 and fault.message.startswith("talks.csv:2: ")
    assert os.listdir(tmp_path) == ["talks.csv"]


async def test_hover(editor):
    await editor.type(TALKS)
    assert await editor.hover("var da") == "day in 1..30 still possible: {10, 11, 13..30}"
    assert await editor.hover("var sl") == (
        "slot[Caches] in {early, late} always late slot[Logs] in {early, late} still possible: {early, late}"
    )
    assert await editor.hover("data ta") == 'talks: a table of 2 rows name ["Caches", "Logs"] speaker ["Ann", "Bo"]'
    assert await editor.hover("t.spea") == 'speaker = ["Ann", "Bo"]'
    assert await editor.hover(">= ha") == "let half(n) = n // 2"
    assert await editor.hover("1..3") is None
    await editor.type('let work = calendar("Mon-Fri")\nvar d in [advance(work, date("2026-03-06"), 1)]\n')
    assert await editor.hover("let wo") == 'work: a calendar of days, "Mon-Fri"'
    assert (await editor.hover("[adv")).startswith("advance(calendar, x, n): the first working day")


async def test_a_half_typed_file_is_still_answered(editor):
    await editor.type("day >= >\n" + TALKS + "for t in talks if slot[")
    assert await editor.hover("var da") == "day in 1..30"
    assert editor.words(await editor.references("let ha")) == ["half"] * 2
    assert await editor.format() == editor.text
    with pytest.raises(JsonRpcException, match="line 1 does not parse"):
        await editor.rename("var da", "date")


@pytest.mark.parametrize(
    ("line", "first"),
    [
        ("for t in talks if t.|", ["name", "speaker"]),
        ("for t in talks:\n    slot[t.na|", ["name", "speaker"]),
        ("len(talks.|) > day", ["name", "speaker"]),
        ('slot["|', ['"Caches"', '"Logs"']),
        ('slot["Logs"] == "|"', ['"early"', '"late"']),
        ('slot["Logs"] in {|', ['"early"', '"late"']),
        ("for row in talks: ro|", ["row"]),
        ("day > 1 # da|", []),
    ],
)
async def test_what_is_offered_first(editor, line, first):
    assert [each.label for each in await editor.complete(line)][: len(first) or None] == first


async def test_completion_offers_names_and_functions_and_replaces_the_word(editor):
    found = {each.label: each for each in await editor.complete("1 < ha|l")}
    assert {"day", "slot", "talks", "half", "at_most_one", "implies"} <= set(found) and "t" not in found
    assert editor.edited([found["half"].text_edit]) == TALKS + "1 < half"


async def test_definition_references_and_rename_keep_to_the_scope(editor):
    text = 'let n = 2\nvar x[1..n]\nlet f(n) = n + 1\nfor n in 1..n:\n    "n": x[n]  # n\nall(x[n] for n in [n])\n'
    await editor.type(text)
    params = types.DefinitionParams(editor.document, editor.position('": x[n'))
    [found] = await editor.client.text_document_definition_async(params)
    assert found.range.end == editor.position("for n")
    assert [each.range.start.line for each in await editor.references("let n")] == [0, 1, 3, 5]
    renamed = 'let k = 2\nvar x[1..k]\nlet f(n) = n + 1\nfor n in 1..k:\n    "n": x[n]  # n\nall(x[n] for n in [k])\n'
    assert await editor.rename("let n", "k") == renamed
    for after, name in [("for n", "x"), ("let n", "x"), ("let n", "for"), ("let n", "a b"), ("al", "every")]:
        with pytest.raises(JsonRpcException):
            await editor.rename(after, name)


async def test_formatting(editor):
    await editor.type("a->b  \r\n\r\n\r\n'😀':c")
    assert await editor.format() == "a -> b\r\n\r\n'😀': c\r\n"


async def test_a_slow_model_holds_nothing_up_and_its_work_can_be_cancelled(editor, tmp_path):
    editor.send(ENDLESS)
    params = types.HoverParams(editor.document, editor.position("var x"))
    slow = asyncio.ensure_future(editor.client.protocol.send_request_async(types.TEXT_DOCUMENT_HOVER, params, "slow"))
    assert editor.words(await editor.references("let b")) == ["big"] * 4
    editor.client.protocol.notify(types.CANCEL_REQUEST, types.CancelParams("slow"))
    with pytest.raises(JsonRpcException, match="(?i)cancel"):
        await slow
    [capped] = await editor.diagnostics()
    assert capped.code == "unchecked" and capped.severity == types.DiagnosticSeverity.Information
    editor.send(ENDLESS + "\n")
    assert [each.code for each in await editor.type("a\nnot a")] == ["conflict"] * 2


async def test_a_data_file_that_never_ends_is_given_up(editor, tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    editor.send('data t = "pipe.csv"')
    other = Editor(editor.client, tmp_path / "other.2sat")
    assert await other.type("a or b") == []
    assert editor.uri not in editor.client.diagnostics
    assert [each.code for each in await editor.diagnostics()] == ["unchecked"]


async def test_a_document_that_was_never_saved(client):
    editor = Editor(client, type("Untitled", (), {"as_uri": lambda: "untitled:Untitled-1"}))
    assert editor.words(await editor.type("a\nb\nnot a")) == ["a", "not a"]


@pytest.mark.parametrize("has_document", [False, True])
@pytest.mark.parametrize(("endings", "code"), [(["shutdown", "exit"], 0), (["shutdown"], 0), (["exit"], 1)])
async def test_the_exit_code_says_whether_shutdown_came_first(tmp_path, has_document, endings, code):
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*COMMAND, stdin=pipe, stdout=pipe, stderr=pipe)

    async def send(method, is_answered=True, **fields):
        body = json.dumps({"jsonrpc": "2.0", "method": method, **fields}).encode()
        process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        if is_answered:
            header = await process.stdout.readuntil(b"\r\n\r\n")
            await process.stdout.readexactly(int(re.search(rb"Content-Length: (\d+)", header)[1]))

    async with asyncio.timeout(120):
        await send("initialize", id=1, params={"capabilities": {}})
        if has_document:
            document = {"uri": (tmp_path / "a.2sat").as_uri(), "languageId": "twodsl", "version": 1, "text": "a or b"}
            await send("textDocument/didOpen", params={"textDocument": document})
        if "shutdown" in endings:
            await send("shutdown", id=2)
        if "exit" in endings:
            await send("exit", is_answered=False)
        else:
            process.stdin.close()
        complaints = await process.stderr.read()
        assert (await process.wait(), complaints) == (code, b"")
