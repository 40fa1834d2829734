// The TextMate grammar, in VS Code's own tokenizer, against the words and signs of the Lark grammar.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import test from "node:test";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8");
await oniguruma.loadWASM(readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
const grammar = await new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => JSON.parse(read("grammars/twodsl.tmLanguage.json")),
}).loadGrammar("source.twodsl");

const tokens = (line) =>
  grammar
    .tokenizeLine(line, textmate.INITIAL)
    .tokens.map((token) => [line.slice(token.startIndex, token.endIndex), token.scopes.at(-1).split(".")[0]])
    .filter(([word]) => word.trim());

const lark = read("grammars/twodsl.lark");
const terminals = [...lark.matchAll(/^([A-Z]+)[.\d]*: (".*)/gm)];
const signs = terminals.flatMap(([, , spellings]) => [...spellings.matchAll(/"(.+?)"/g)].map((match) => match[1]));
const declared = [...lark.matchAll(/%declare (.*)/g)].flatMap((match) => match[1].toLowerCase().split(" "));
const words = [...declared, "iff", "implies", "or", "xor", "and", "not"];
const inContext = {
  else: "x == (1 if a else 2)",
  by: "var x in 0..n by 2",
  sheet: 'data t = "t.xlsx" sheet "A"',
  skip: 'data t = "t.csv" skip 1',
  general: "allow general",
};

test("each sign is one token", () => {
  assert.ok(signs.includes("<->") && signs.includes("}"));
  for (const sign of signs) {
    const [word, scope] = tokens(`a ${sign} b`)[1];
    assert.equal(word, sign);
    assert.match(scope, /keyword|punctuation/);
  }
});

test("each keyword is coloured, and no name that holds one", () => {
  assert.ok(words.includes("maximize") && words.includes("sheet"));
  for (const word of words) {
    const line = inContext[word] ?? word;
    for (const spelling of [line, line.toUpperCase()]) {
      assert.match(tokens(spelling).find(([found]) => found.toLowerCase().includes(word))[1], /keyword|constant/, word);
    }
    for (const name of [`${word}s`, `é${word}`, `${word}_1`]) assert.deepEqual(tokens(name), [[name, "variable"]]);
  }
});

test("a word that is not reserved is a name elsewhere", () => {
  for (const word of Object.keys(inContext)) {
    assert.deepEqual(tokens(`var ${word} in 0..1`)[1], [word, "variable"]);
    assert.deepEqual(tokens(`a or ${word} and b`)[2], [word, "variable"]);
  }
});

test("texts, comments and numbers", () => {
  const scopes = tokens('"a # b" ‘it’s’ 1_0.5e3 1..2 # "c"').map(([, scope]) => scope);
  assert.deepEqual(scopes, ["string", "string", "constant", "constant", "keyword", "constant", "comment"]);
});

test("nothing in the models is left without a scope", () => {
  const names = readdirSync(new URL("../../../models", import.meta.url)).filter((name) => name.endsWith(".2sat"));
  const found = names.flatMap((name) => read(`models/${name}`).split("\n").flatMap(tokens));
  assert.ok(found.length > 1000);
  assert.deepEqual(found.filter(([, scope]) => scope === "source"), []);
});
