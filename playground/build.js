// Builds the page into dist/, which any static host can serve.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, rmSync } from "node:fs";
import { build } from "esbuild";

const PYODIDE = ["pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", "python_stdlib.zip", "pyodide-lock.json"];

rmSync("dist", { recursive: true, force: true });
mkdirSync("dist");
execFileSync(process.env.PYTHON ?? "python3", ["bundle.py"], { stdio: "inherit" });
for (const name of PYODIDE) cpSync(`node_modules/pyodide/${name}`, `dist/pyodide/${name}`);
cpSync("src/index.html", "dist/index.html");
await build({
  entryPoints: ["src/page.js", "src/page.css", "src/worker.js"],
  outdir: "dist",
  bundle: true,
  splitting: true,
  minify: true,
  format: "esm",
  external: ["./pyodide/*"],
});
