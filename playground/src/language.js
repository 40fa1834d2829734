// Colours and indentation for a model in CodeMirror. The rules are those of the TextMate grammar.
import { HighlightStyle, StreamLanguage, indentService, indentUnit, syntaxHighlighting } from "@codemirror/language";
import { tags } from "@lezer/highlight";
import grammar from "../../grammars/twodsl.tmLanguage.json";

const SCOPES = [
  ["comment", tags.comment],
  ["string", tags.string],
  ["constant", tags.literal],
  ["keyword", tags.keyword],
  ["entity", tags.function(tags.variableName)],
];

const rules = grammar.patterns.map(({ name, match }) => {
  const source = match.replace("(?i)", "").replaceAll("\\w", "\\p{L}\\p{N}_");
  return [new RegExp(source, match.startsWith("(?i)") ? "iuy" : "uy"), SCOPES.find(([scope]) => name.startsWith(scope))];
});

function token(stream) {
  for (const [pattern, scope] of rules) {
    pattern.lastIndex = stream.pos;
    if (pattern.test(stream.string)) {
      stream.pos = pattern.lastIndex;
      return scope ? `${scope[0]}Scope` : null;
    }
  }
  stream.next();
  return null;
}

function indentation(context, position) {
  const above = context.lineAt(position, -1);
  return context.lineIndent(above.from) + (/^[^#]*[:([{]\s*(#.*)?$/.test(above.text) ? context.unit : 0);
}

export const twodsl = [
  StreamLanguage.define({
    token,
    tokenTable: Object.fromEntries(SCOPES.map(([scope, tag]) => [`${scope}Scope`, tag])),
    languageData: { commentTokens: { line: "#" } },
  }),
  syntaxHighlighting(HighlightStyle.define(SCOPES.map(([scope, tag]) => ({ tag, class: `scope-${scope}` })))),
  indentUnit.of("    "),
  indentService.of(indentation),
];
