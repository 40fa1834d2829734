// Gathers what goes into the .vsix.
import { copyFileSync } from "node:fs";
import { build } from "esbuild";

await build({
  entryPoints: ["extension.js"],
  outdir: "dist",
  bundle: true,
  minify: true,
  platform: "node",
  external: ["vscode"],
});
copyFileSync("../../grammars/twodsl.tmLanguage.json", "dist/twodsl.tmLanguage.json");
copyFileSync("../../LICENSE", "dist/LICENSE");
