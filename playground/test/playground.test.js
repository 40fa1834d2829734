import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { after, afterEach, before, beforeEach, test } from "node:test";
import { deflateSync } from "node:zlib";
import { choose, launch, openTab, replaceText, settled } from "./browser.js";

const ENDLESS = "let big = 1..1000\nfor i in big, j in big, k in big if (i * j * k) % 1009 == 2000: a";
const read = (path) => readFileSync(new URL(`../../models/${path}`, import.meta.url), "utf8");
const words = (text) => text.split(/\s+/).filter(Boolean);
const fragment = (value) => deflateSync(JSON.stringify(value)).toString("base64url");
const faults = [];
let site, page;

async function type(text) {
  await replaceText(page, text);
  return settled(page);
}

async function follow(link) {
  await page.evaluate((hash) => new Promise((done) => {
    addEventListener("hashchange", () => setTimeout(done, 300), { once: true });
    location.hash = hash;
  }), link);
  return settled(page);
}

const marks = () => page.$$eval(".cm-line:has(.cm-lintRange)", (lines) =>
  lines.map((line) => [...line.querySelectorAll(".cm-lintRange")].map((mark) => mark.textContent).join("")));
const shownText = async () => (await page.locator(".cm-line").allTextContents()).join("\n");
const pictureWidth = () => page.$eval("#picture", (image) => image.decode().then(() => !image.hidden && image.naturalWidth));

before(async () => {
  site = await launch();
  const context = await site.browser.newContext({ viewport: { width: 1800, height: 900 } });
  await context.grantPermissions(["clipboard-read", "clipboard-write"]);
  await context.route((url) => url.protocol.startsWith("http") && !url.href.startsWith(site.address), (route) => {
    faults.push(`asked for ${route.request().url()}`);
    return route.abort();
  });
  page = await context.newPage();
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  await page.goto(site.address);
  await settled(page);
});
beforeEach(async () => {
  await follow(fragment([["model.2sat", `# ${Math.random()}`]]));
  await openTab(page, "Answer");
});
afterEach(() => assert.deepEqual(faults.splice(0), []));
after(() => site.close());

test("every example that needs no extra gives its stored result", async () => {
  const names = readdirSync(new URL("../../models", import.meta.url)).filter((name) => name.endsWith(".2sat"));
  const plain = names.filter((name) => !read(name).includes("Needs the optimize extra")).map((name) => name.slice(0, -5));
  assert.equal(await page.locator("#example option:enabled").count(), plain.length);
  for (const name of plain) {
    const shown = `${await choose(page, name)} ${await page.textContent("#text")}`;
    assert.deepEqual(words(shown), words(read(`expected/${name}.txt`)), name);
  }
});

test("errors are marked in place, past wide characters, and can be fixed", async () => {
  assert.match(await type('var rain, wet\n"😀😀": rain implies wte'), /wte/);
  assert.deepEqual(await marks(), ["wte"]);
  await page.hover(".cm-lintRange");
  await page.getByRole("button", { name: "Change to wet" }).click();
  assert.equal(await settled(page), "satisfiable");
  assert.equal(await shownText(), 'var rain, wet\n"😀😀": rain implies wet');
  assert.deepEqual(await marks(), []);
  assert.deepEqual(await page.locator(".scope-keyword").allTextContents(), ["var", "implies"]);
});

test("a conflict is marked in the model and in the data, and editing the data mends it", async () => {
  assert.match(await choose(page, "impossible"), /^unsatisfiable/);
  assert.deepEqual(await marks(), ["team[a] != team[b]"]);
  await openTab(page, "data/triangle.csv");
  assert.equal((await marks()).length, 3);
  assert.equal(await type("source,target\nAnn,Zoë"), "satisfiable");
  assert.match(await page.textContent("#text"), /Zoë/);
});

test("every independent conflict is marked", async () => {
  await type("var x, y, z in 1..5\nx >= 6\ny >= 2\nz <= 0");
  assert.deepEqual(await marks(), ["x >= 6", "z <= 0"]);
});

test("the relax view says what to give up, or how far to stretch it", async () => {
  await choose(page, "impossible");
  assert.match(await openTab(page, "Relax"), /1 constraint must give way/);
  assert.match(await page.textContent("#text"), /triangle\.csv:\d[^]*team/);
  await type('var dig, roof in 0..100\n"order": dig + 10 <= roof\n"start": dig >= 5\n"deadline": roof <= 12');
  await page.selectOption("#only", "deadline");
  await settled(page);
  await page.check("#amount");
  assert.match(await settled(page), /by 3 in all/);
  assert.match(await page.textContent("#text"), /"deadline"[^]*roof = 15/);
  assert.doesNotMatch(await page.textContent("#text"), /"order"/);
  await page.check("#explain");
  await settled(page);
  assert.match(await page.textContent("#text"), /"order"/);
  await page.uncheck("#amount");
  await page.uncheck("#explain");
  await openTab(page, "Answer");
  assert.ok(await page.isHidden("#amount"));
});

test("data files can be added and removed", async () => {
  await type('data t(n) = "more/t.csv"\nvar x in t.n\nx > 3');
  page.once("dialog", (dialog) => dialog.accept("more/t.csv"));
  await page.click("#add");
  await type("n\n1\n7");
  assert.equal(await page.textContent("#text"), "x = 7");
  page.once("dialog", (dialog) => dialog.accept());
  await page.click("#remove");
  assert.match(await settled(page), /cannot read more\/t.csv/);
});

test("the backbone, the graph and the timeline", async () => {
  await choose(page, "house");
  assert.match(await openTab(page, "Backbone"), /^0 of 11 .* every solution/);
  await page.check("#best");
  assert.match(await settled(page), /^7 of 11 .* every best solution/);
  await page.uncheck("#best");
  await openTab(page, "Timeline");
  assert.deepEqual([await page.inputValue("#family"), await page.inputValue("#length")], ["start", "length"]);
  assert.equal(await page.inputValue("#calendar"), "work");
  assert.ok((await pictureWidth()) > 500);
  assert.equal(await choose(page, "weather"), "nothing to draw");
  await openTab(page, "Graph");
  assert.ok((await pictureWidth()) > 100);
  await type("a -> b\nc -> d");
  const whole = await pictureWidth();
  await page.selectOption("#show", "c");
  await settled(page);
  assert.notEqual(await pictureWidth(), whole);
});

test("numbers beyond 32 bits are exact", async () => {
  const model = "var x, y in 0..10**15 - 1\nx >= 5 * 10**14; x + 2**40 <= y\ny != 5 * 10**14 + 2**40\nminimize y";
  assert.equal(await type(model), `optimal: the objective is ${5e14 + 2 ** 40 + 1}`);
  await openTab(page, "Backbone");
  assert.match(await page.textContent("#text"), /501099511627777\.\.999999999999999/);
});

test("a model that needs an extra says so", async () => {
  const convex = "var x, y in 0..1000; x + 5 <= y; minimize abs(y - x - 9) + abs(x - 4) + abs(y - 3)";
  for (const model of [read("sudoku.2sat"), convex]) {
    assert.equal(await type(model), "this model needs an extra");
    assert.match(await page.textContent("#text"), /`optimize` extra[^]*do not run in a browser/);
  }
});

test("the stop button ends a run, and so does typing", async () => {
  await replaceText(page, ENDLESS);
  await page.waitForTimeout(1000);
  await page.getByRole("button", { name: "Stop" }).click();
  assert.equal(await settled(page), "stopped");
  await page.getByRole("button", { name: "Run" }).click();
  assert.equal(await type("a"), "satisfiable");
});

test("a link carries the model and its data, and text stays text", async () => {
  const markup = "</text></svg><b id=made>&amp;";
  const model = `data t(n) = "<i id=made>.csv"\nvar x[t.n] in 0..2\n"${markup}": x["${markup}"] >= 1`;
  await follow(fragment([["<u id=made>.2sat", model], ["<i id=made>.csv", `n\n${markup}`]]));
  assert.ok((await page.textContent("#text")).includes(markup));
  for (const view of ["Graph", "Timeline"]) {
    await openTab(page, view);
    assert.ok((await pictureWidth()) > 100);
  }
  assert.equal(await page.locator("#made").count(), 0);
  await type(`${model} # 😀`);
  await page.click("#share");
  await page.getByText("The link is copied").waitFor();
  const link = await page.evaluate(() => navigator.clipboard.readText());
  await choose(page, "weather");
  assert.equal(await follow(new URL(link).hash), "satisfiable");
  assert.equal(await shownText(), `${model} # 😀`);
});

test("a file in a link is never run as Python", async () => {
  const link = fragment([["m.2sat", 'data t = "t.xlsx"'], ["t.xlsx", "PK\x03\x04"], ["openpyxl.py", "1 / 0"]]);
  assert.equal(await follow(link), "this model needs an extra");
});

test("a damaged link is refused", async () => {
  const whole = fragment([["m.2sat", "a or b"]]);
  const others = [[["m.2sat", "a"], ["../x", ""]], [["m.2sat", 1]], [["m.2sat", " ".repeat(6e6)]], {}];
  for (const link of [whole.slice(0, -6), "%%", ...others.map(fragment)]) {
    await follow(link);
    assert.match(await page.textContent("#notice"), /damaged or too large/);
  }
});

test("the back button brings back what was typed", async () => {
  await type("mine -> yours");
  await choose(page, "knights");
  await page.goBack();
  await page.getByRole("tab", { name: "model.2sat" }).waitFor();
  assert.equal(await shownText(), "mine -> yours");
});

test("a keyboard is enough", async () => {
  await type("for i in 1..2:");
  await page.keyboard.press("Enter");
  await page.keyboard.type("x[i]->y");
  await settled(page);
  await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowRight");
  assert.match(await settled(page), /^0 of 3 variables/);
  const visited = [];
  while (visited.length < 12 && visited.at(-1) !== "format") {
    await page.keyboard.press("Shift+Tab");
    visited.push(await page.evaluate(() => document.activeElement.id || document.activeElement.role));
  }
  assert.deepEqual(visited, ["textbox", "add", "tab", "share", "format"]);
  await page.keyboard.press("Enter");
  await settled(page);
  assert.equal(await shownText(), "for i in 1..2:\n    x[i] -> y\n");
});

test("it fits a phone, and follows the colour scheme", async () => {
  await page.setViewportSize({ width: 360, height: 700 });
  for (const [example, view] of [["impossible", "Answer"], ["house", "Timeline"]]) {
    await choose(page, example);
    await openTab(page, view);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  }
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  assert.equal(await background(), "rgb(255, 255, 255)");
  await page.emulateMedia({ colorScheme: "dark" });
  assert.equal(await background(), "rgb(22, 24, 29)");
});
