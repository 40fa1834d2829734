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
    """Return a file's time of change and its size, or None if it is missing or has changed since `as_of`."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return None if as_of and status.st_mtime_ns >= as_of else (status.st_mtime_ns, status.st_size)


def _diagnostic(document: OpenDocument, mark: Mark) -> types.Diagnostic:
    rows = [types.DiagnosticRelatedInformation(document.line_of(*row), "this row") for row in mark.rows]
    return types.Diagnostic(
        document.range(mark.start, mark.end),
        mark.message,
        _SEVERITIES[mark.severity],
        mark.code,
        source="twodsl",
        related_information=rows or None,
    )


class DocumentChecker:
    """Keeps the diagnostics of one document up to date. It has its own worker, so a slow model holds up no other."""

    def __init__(self, server: LanguageServer, uri: str) -> None:
        self._server, self._uri, self._worker = server, uri, Worker()
        self._task: asyncio.Task[None] | None = None
        self._fixes: list[tuple[Mark, Fix]] = []

    def restart(self) -> None:
        """Give up the check in progress, and start one for the document's present text."""
        self._fixes = []
        if self._task:
            self._task.cancel()
        self._task = asyncio.ensure_future(self._watch())

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._worker.stop()

    async def _watch(self) -> None:
        """Check the document once typing pauses, and again whenever one of its data files changes."""
        await asyncio.sleep(_PAUSE)
        document, stamps = OpenDocument(self._server, self._uri), dict[str, tuple[int, int] | None]()
        while True:
            started, before = time.time_ns(), {path: _stamp(path) for path in stamps}
            try:
                outcome = await self._worker.run("check", document.text, document.path)
                marks = list(map(Mark._make, outcome["marks"]))
                # A file that changed during the check gets a stamp that no longer matches, so it is checked again.
                stamps = {path: before[path] if path in before else _stamp(path, started) for path in outcome["files"]}
            except (Capped, Refused) as reason:
                marks, stamps = [unchecked(str(reason))], before
            self._fixes = [(mark, Fix._make(mark.fix)) for mark in marks if mark.fix]
            found = [_diagnostic(document, mark) for mark in marks]
            self._server.text_document_publish_diagnostics(
                types.PublishDiagnosticsParams(document.uri, found, document.version)
            )
            while all(_stamp(path) == stamp for path, stamp in stamps.items()):
                await asyncio.sleep(_POLL if stamps else 3600)

    def quick_fixes(self, wanted: types.Range) -> list[types.CodeAction]:
        """Return an action for each fix whose mark touches a range."""
        document = OpenDocument(self._server, self._uri)
        start, end = document.offset(wanted.start), document.offset(wanted.end)
        return [
            types.CodeAction(
                f"Change to {fix.text}",
                types.CodeActionKind.QuickFix,
                [_diagnostic(document, mark)],
                is_preferred=True,
                edit=types.WorkspaceEdit({document.uri: [document.edit(*fix)]}),
            )
            for mark, fix in self._fixes
            if mark.start <= end and start <= mark.end
        ]
