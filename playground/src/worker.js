// Runs the package on Pyodide, and Graphviz on what it draws, away from the page.
import { loadPyodide } from "./pyodide/pyodide.mjs";

async function start() {
  const archive = fetch("python.zip").then((response) => response.arrayBuffer());
  const pyodide = await loadPyodide({ indexURL: new URL("pyodide/", import.meta.url).href });
  pyodide.unpackArchive(await archive, "zip", { extractDir: "/packages" });
  // The working folder, which will hold users' files, must not be searched for modules.
  pyodide.runPython("import sys; sys.path[:] = [*filter(None, sys.path), '/packages']");
  pyodide.runPython("import twodsl; twodsl.parse('a').solve()");
  const { respond } = pyodide.pyimport("bridge");
  postMessage({ isReady: true });
  return respond;
}

const started = start();
let graphviz;

onmessage = async ({ data: request }) => {
  try {
    const reply = JSON.parse((await started)(JSON.stringify(request)));
    if (reply.dot) {
      graphviz ??= await (await import("@viz-js/viz")).instance();
      reply.svg = graphviz.renderString(reply.dot, { format: "svg" });
    }
    postMessage(reply);
  } catch (problem) {
    postMessage({ failure: String(problem.message ?? problem).trim().split("\n").at(-1) });
  }
};
