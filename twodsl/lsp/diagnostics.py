"""Checks each open document as it changes, and again when a data file that it names does."""

from __future__ import annotations

import asyncio
import os
import time

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from twodsl.editing.marks import Fix, Mark, unchecked
from twodsl.lsp.pages import OpenDocument
from twodsl.lsp.workers import Capped, Refused, Worker

_PAUSE = 0.1  # seconds without typing
_POLL = 0.5  # seconds
_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "info": types.DiagnosticSeverity.Information,
}


def _stamp(path: str, as_of: int | None = None) -> tuple[int, int] | None:
    """None if there is no such file, or if it has changed since the time given."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return None if as_of and status.st_mtime_ns >= as_of else (status.st_mtime_ns, status.st_size)


def _diagnostic(page: OpenDocument, mark: Mark) -> types.Diagnostic:
    rows = [types.DiagnosticRelatedInformation(page.line_of(*row), "this row") for row in mark.rows]
    return types.Diagnostic(
        page.range(mark.start, mark.end),
        mark.message,
        _SEVERITIES[mark.severity],
        mark.code,
        source="twodsl",
        related_information=rows or None,
    )


class DocumentChecker:
    """Of one document. It has a worker of its own, so a slow model holds up no other."""

    def __init__(self, server: LanguageServer, uri: str) -> None:
        self._server, self._uri, self._worker = server, uri, Worker()
        self._task: asyncio.Task[None] | None = None
        self._fixes: list[tuple[Mark, Fix]] = []

    def restart(self) -> None:
        self._fixes = []
        if self._task:
            self._task.cancel()
        self._task = asyncio.ensure_future(self._watch())

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._worker.stop()

    async def _watch(self) -> None:
        await asyncio.sleep(_PAUSE)
        page, stamps = OpenDocument(self._server, self._uri), dict[str, tuple[int, int] | None]()
        while True:
            started, before = time.time_ns(), {path: _stamp(path) for path in stamps}
            try:
                outcome = await self._worker.run("check", page.text, page.path)
                marks = list(map(Mark._make, outcome["marks"]))
                stamps = {path: before[path] if path in before else _stamp(path, started) for path in outcome["files"]}
            except (Capped, Refused) as reason:
                marks, stamps = [unchecked(str(reason))], before
            self._fixes = [(mark, Fix._make(mark.fix)) for mark in marks if mark.fix]
            found = [_diagnostic(page, mark) for mark in marks]
            self._server.text_document_publish_diagnostics(
                types.PublishDiagnosticsParams(page.uri, found, page.version)
            )
            while all(_stamp(path) == stamp for path, stamp in stamps.items()):
                await asyncio.sleep(_POLL if stamps else 3600)

    def quick_fixes(self, wanted: types.Range) -> list[types.CodeAction]:
        page = OpenDocument(self._server, self._uri)
        start, end = page.offset(wanted.start), page.offset(wanted.end)
        return [
            types.CodeAction(
                f"Change to {fix.text}",
                types.CodeActionKind.QuickFix,
                [_diagnostic(page, mark)],
                is_preferred=True,
                edit=types.WorkspaceEdit({page.uri: [page.edit(*fix)]}),
            )
            for mark, fix in self._fixes
            if mark.start <= end and start <= mark.end
        ]
