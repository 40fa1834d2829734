"""The set-up in the docs works in Neovim."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

SESSION = """
vim.cmd("edit m.2sat")
local function marked(code)
  return vim.wait(60000, function() return (vim.diagnostic.get(0)[1] or {}).code == code end, 20)
end
local function ask(method, extra)
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), extra or {})
  return select(2, next(vim.lsp.buf_request_sync(0, method, params, 60000))).result
end
assert(marked("conflict"))
print("column " .. vim.diagnostic.get(0)[1].col)
vim.cmd("3delete")
assert(marked(nil))
vim.api.nvim_win_set_cursor(0, { 1, 4 })
print(ask("textDocument/hover").contents.value)
vim.lsp.util.apply_workspace_edit(ask("textDocument/rename", { newName = "when" }), "utf-16")
local edits = ask("textDocument/formatting", { options = { tabSize = 4, insertSpaces = true } })
vim.lsp.util.apply_text_edits(edits, vim.api.nvim_get_current_buf(), "utf-16")
vim.cmd("write")
"""


@pytest.mark.skipif(not shutil.which("nvim") and not os.environ.get("CI"), reason="Neovim is not installed")
def test_a_session(write, tmp_path):
    write("init.lua", re.search(r"(?s)```lua\n(.*?)```", (ROOT / "docs" / "tools.md").read_text(encoding="utf-8"))[1])
    write("session.lua", SESSION)
    model = write("m.2sat", 'var day in 1..9\n"😀": day>=7\nday < 3\n')
    folders = {f"XDG_{each}_HOME": str(tmp_path / "home") for each in ("CACHE", "CONFIG", "DATA", "STATE")}
    environment = os.environ | folders | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    command = ["nvim", "--headless", "-n", "-i", "NONE", "-u", "init.lua", "+luafile session.lua", "+qall!"]
    ran = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240, check=True
    )
    assert "column 8" in ran.stderr and "still possible: 7..9" in ran.stderr
    assert model.read_text(encoding="utf-8") == 'var when in 1..9\n"😀": when >= 7\n'
    assert not (tmp_path / "home" / "twodsl").exists()
