"""The requests that the server answers. Each hands a job to a worker, and puts the outcome in the protocol's terms."""

from __future__ import annotations

import logging
import sys
from typing import Any

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

import twodsl
from twodsl.lsp.diagnostics import DocumentChecker
from twodsl.lsp.pages import OpenDocument
from twodsl.lsp.workers import Capped, Refused, Worker

_KINDS = {
    "variable": types.CompletionItemKind.Variable,
    "constant": types.CompletionItemKind.Constant,
    "function": types.CompletionItemKind.Function,
    "keyword": types.CompletionItemKind.Keyword,
    "column": types.CompletionItemKind.Field,
    "value": types.CompletionItemKind.Value,
}

server = LanguageServer("twodsl", twodsl.__version__, types.TextDocumentSyncKind.Full)
_endings: set[str] = set()  # which of `shutdown` and `exit` the client has sent
_checkers: dict[str, DocumentChecker] = {}
# There are two workers, so that what needs only the text never waits for a slow model.
_parsing_worker, _compiling_worker = Worker(), Worker()


async def _ask(
    worker: Worker, job: str, params: Any, *others: object, insist: bool = False
) -> tuple[OpenDocument, Any]:
    """Run a job on a request's document, at its position if it has one. Return the document and the job's value.

    A job that is refused or capped has the value None or, with `insist`, raises an error that tells the user why.
    """
    document = OpenDocument(server, params.text_document.uri)
    place = [document.offset(params.position)] if hasattr(params, "position") else []
    try:
        return document, await worker.run(job, document.text, document.path, *place, *others)
    except (Capped, Refused) as reason:
        if insist:
            raise JsonRpcException(str(reason), types.LSPErrorCodes.RequestFailed.value) from None
        return document, None


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def changed(params: types.DidOpenTextDocumentParams | types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    if uri not in _checkers:
        _checkers[uri] = DocumentChecker(server, uri)
    _checkers[uri].restart()


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def closed(params: types.DidCloseTextDocumentParams) -> None:
    if checker := _checkers.pop(params.text_document.uri, None):
        checker.close()
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))


@server.feature(types.SHUTDOWN)
def shutdown(*_: object) -> None:
    _endings.add(types.SHUTDOWN)
    _stop_workers()


@server.feature(types.EXIT)
def leave(*_: object) -> None:
    _endings.add(types.EXIT)


def _stop_workers() -> None:
    for checker in _checkers.values():
        checker.close()
    _parsing_worker.stop()
    _compiling_worker.stop()


@server.feature(types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix]))
def quick_fixes(params: types.CodeActionParams) -> list[types.CodeAction]:
    checker = _checkers.get(params.text_document.uri)
    return checker.quick_fixes(params.range) if checker else []


@server.feature(types.TEXT_DOCUMENT_HOVER)
async def hover(params: types.HoverParams) -> types.Hover | None:
    document, found = await _ask(_compiling_worker, "hover", params)
    if not found:
        return None
    start, end, text = found
    fence = "`" * max(3, text.count("`") + 1)  # longer than any run in the user's text
    return types.Hover(
        types.MarkupContent(types.MarkupKind.Markdown, f"{fence}\n{text}\n{fence}"), document.range(start, end)
    )


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", '"', "["]))
async def complete(params: types.CompletionParams) -> list[types.CompletionItem]:
    document, found = await _ask(_compiling_worker, "complete", params)
    return [
        types.CompletionItem(text, kind=_KINDS[kind], sort_text=f"{at:05}", text_edit=document.edit(start, end, text))
        for at, (text, kind, start, end) in enumerate(found or ())
    ]


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
async def definition(params: types.DefinitionParams) -> list[types.Location]:
    document, found = await _ask(_parsing_worker, "mentions", params)
    return [types.Location(document.uri, document.range(start, end)) for start, end, defines in found or () if defines]


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
async def references(params: types.ReferenceParams) -> list[types.Location]:
    document, found = await _ask(_parsing_worker, "mentions", params)
    wanted = ((start, end) for start, end, defines in found or () if params.context.include_declaration or not defines)
    return [types.Location(document.uri, document.range(*each)) for each in wanted]


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
async def prepare_rename(params: types.PrepareRenameParams) -> types.Range:
    document, found = await _ask(_parsing_worker, "renamable", params, insist=True)
    return document.range(*found)


@server.feature(types.TEXT_DOCUMENT_RENAME)
async def rename(params: types.RenameParams) -> types.WorkspaceEdit:
    document, found = await _ask(_parsing_worker, "rename", params, params.new_name, insist=True)
    return types.WorkspaceEdit({document.uri: [document.edit(start, end, params.new_name) for start, end in found]})


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
async def format(params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    document, text = await _ask(_parsing_worker, "format", params)
    return [] if text in (None, document.text) else [document.edit(0, len(document.text), text)]


def serve() -> bool:
    """Serve until the client leaves, and say whether it did so in order: not by `exit` without `shutdown`."""
    # A worker that is ended on the way out may outlive the event loop by a moment, which asyncio would warn of.
    logging.getLogger("asyncio").addFilter(lambda record: "that handles pid" not in str(record.msg))
    try:
        # pygls closes the stream that it writes to, so it is given one that leaves standard output open.
        server.start_io(stdout=open(sys.stdout.fileno(), "wb", closefd=False))  # noqa: SIM115
    finally:
        _stop_workers()
    return types.SHUTDOWN in _endings or types.EXIT not in _endings
