// The files being edited, in one CodeMirror view. The first is the model, and each keeps its own history.
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching } from "@codemirror/language";
import { lintGutter, lintKeymap, setDiagnostics } from "@codemirror/lint";
import { EditorState } from "@codemirror/state";
import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { twodsl } from "./language.js";

/** Python counts code points, and CodeMirror UTF-16 units. */
function placesIn(text) {
  const characters = /[\ud800-\udbff]/.test(text) && Array.from(text);
  return (offset) => (characters ? characters.slice(0, offset).join("").length : offset);
}

export class Files {
  #states = new Map();
  #view;
  #onEdit;
  current;

  constructor(parent, onEdit) {
    this.#onEdit = onEdit;
    this.#view = new EditorView({ parent });
  }

  get names() {
    return [...this.#states.keys()];
  }

  get contents() {
    return [...this.#states].map(([name, state]) => [name, state.doc.toString()]);
  }

  load(contents) {
    this.#states.clear();
    for (const [name, text] of contents) this.add(name, text);
    this.open(contents[0][0]);
  }

  add(name, text) {
    const extensions = [
      lineNumbers(),
      lintGutter(),
      history(),
      bracketMatching(),
      keymap.of([...defaultKeymap, ...historyKeymap, ...lintKeymap]),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ "aria-label": name }),
      EditorView.updateListener.of(({ state, docChanged }) => {
        this.#states.set(name, state);
        if (docChanged) this.#onEdit();
      }),
      this.#states.size ? [] : twodsl,
    ];
    this.#states.set(name, EditorState.create({ doc: text, extensions }));
  }

  removeCurrent() {
    this.#states.delete(this.current);
    this.open(this.names[0]);
  }

  open(name) {
    this.current = name;
    this.#view.setState(this.#states.get(name));
  }

  replaceModel(text) {
    this.open(this.names[0]);
    this.#view.dispatch({ changes: { from: 0, to: this.#view.state.doc.length, insert: text } });
  }

  /** Marks the model, and the rows of data that the marks are about. Returns the names of the files with marks. */
  mark(marks) {
    const [[model, text]] = this.contents;
    const place = placesIn(text);
    const found = new Map(this.names.map((name) => [name, []]));
    for (const { severity, message, start, end, fix, rows } of marks) {
      const apply = (view, from) => {
        const moved = from - place(start);
        view.dispatch({ changes: { from: place(fix[0]) + moved, to: place(fix[1]) + moved, insert: fix[2] } });
      };
      const actions = fix ? [{ name: `Change to ${fix[2]}`, apply }] : [];
      found.get(model).push({ from: place(start), to: place(end), severity, message, actions });
      for (const [name, number] of rows) {
        const doc = this.#states.get(name)?.doc;
        const line = doc && number <= doc.lines && doc.line(number);
        if (line && !found.get(name).some((each) => each.from === line.from)) {
          found.get(name).push({ from: line.from, to: line.to, severity, message });
        }
      }
    }
    for (const [name, diagnostics] of found) {
      const state = this.#states.get(name);
      const change = state.update(setDiagnostics(state, diagnostics));
      if (name === this.current) this.#view.dispatch(change);
      else this.#states.set(name, change.state);
    }
    return this.names.filter((name) => found.get(name).length);
  }
}
