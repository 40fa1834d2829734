// Starts `twodsl lsp`, and starts it again when the setting that names the command changes.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function deactivate() {
  if (client?.isRunning()) await client.stop();
}

async function start() {
  await deactivate();
  const command = vscode.workspace.getConfiguration("twodsl").get("command");
  const documentSelector = [{ language: "twodsl" }];
  client = new LanguageClient("twodsl", "twodsl", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    const advice = "Install twodsl with the lsp extra, and set twodsl.command if it is not on the PATH.";
    vscode.window.showErrorMessage(`"${command} lsp" did not start. ${advice}`);
  }
}

function activate(context) {
  const restart = (change) => change.affectsConfiguration("twodsl.command") && start();
  context.subscriptions.push(vscode.workspace.onDidChangeConfiguration(restart));
  return start();
}

module.exports = { activate, deactivate };
