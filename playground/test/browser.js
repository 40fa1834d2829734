// Serves the built page from a sub-folder, as a static host might, and opens it in headless Chromium.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname } from "node:path";
import { chromium } from "playwright-core";

const TYPES = { ".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm" };

export async function launch() {
  const server = createServer(async (request, response) => {
    const name = request.url.match(/^\/play\/((?:pyodide\/)?[-\w.]*)$/)?.[1];
    const body = await readFile(new URL(`../dist/${name || "index.html"}`, import.meta.url)).catch(() => null);
    const type = TYPES[extname(name || "index.html")] ?? "application/octet-stream";
    response.writeHead(body && name !== undefined ? 200 : 404, { "content-type": type }).end(body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath });
  const close = async () => {
    await browser.close();
    server.close();
  };
  return { browser, address: `http://127.0.0.1:${server.address().port}/play/`, close };
}

/** Waits for the result, and gives its headline. */
export async function settled(page) {
  await page.waitForSelector('#result[aria-busy="false"]', { timeout: 120_000 });
  return page.textContent("#headline");
}

export async function replaceText(page, text) {
  await page.focus(".cm-content");
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.insertText(text);
}

export async function choose(page, example) {
  await page.selectOption("#example", example);
  await page.getByRole("tab", { name: `${example}.2sat` }).waitFor();
  return settled(page);
}

export async function openTab(page, name) {
  await page.getByRole("tab", { name }).click();
  return settled(page);
}
