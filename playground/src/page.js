// Joins the controls, the files and the solver. Users' text reaches the page only as text, or inside an image.
import { Files } from "./files.js";
import { canName, packed, unpacked } from "./links.js";
import { Solver } from "./solver.js";
import { tabs } from "./tabs.js";

const VIEWS = ["Answer", "Backbone", "Graph", "Timeline", "Relax"];
// The menus, each with the wording of its empty choice.
const CHOICES = { show: "all that fits", family: "", length: "none", calendar: "none", only: "any constraint" };
const SWITCHES = ["best", "amount", "explain"];
const PAUSE = 200; // milliseconds without typing

const element = (id) => document.getElementById(id);
const examples = await (await fetch("examples.json")).json();
const solver = new Solver();
const files = new Files(element("editor"), edited);
let view = VIEWS[0];
let picked = {};
let marked = [];
let typing;
let edition = 0; // a reply about an older text would put its marks in the wrong places

const drawFileTabs = tabs(element("files"), (name) => {
  files.open(name);
  drawTabs();
});
const drawViewTabs = tabs(element("views"), (name) => {
  view = name;
  run();
});

function drawTabs() {
  drawFileTabs(files.names, files.current, marked);
  drawViewTabs(VIEWS, view);
  element("remove").hidden = files.current === files.names[0];
}

function say(text) {
  element("notice").textContent = text;
}

function setBusy(isBusy) {
  element("result").ariaBusy = String(isBusy);
  element("run").textContent = isBusy ? "Stop" : "Run";
}

function offer(id, { names, chosen } = { names: [] }) {
  const options = names.map((name) => new Option(name || CHOICES[id], name, false, name === chosen));
  element(id).replaceChildren(...options);
  element(id).parentElement.hidden = !names.length;
}

function show(reply) {
  element("headline").textContent = reply.headline;
  element("headline").className = reply.isNo ? "no" : "";
  element("warnings").textContent = reply.warnings ?? "";
  element("text").textContent = reply.text ?? "";
  for (const id of SWITCHES) element(id).parentElement.hidden = !reply.switches?.includes(id);
  for (const id in CHOICES) offer(id, reply.choices?.[id]);
  const picture = element("picture");
  URL.revokeObjectURL(picture.src);
  picture.hidden = !reply.svg;
  picture.alt = `${view}: ${reply.headline}`;
  if (reply.svg) picture.src = URL.createObjectURL(new Blob([reply.svg], { type: "image/svg+xml" }));
}

async function ask(request) {
  clearTimeout(typing);
  const asked = ++edition;
  setBusy(true);
  if (!solver.isReady) show({ headline: "starting Python…" });
  const reply = await solver.ask({ files: files.contents, ...request });
  if (!reply || asked !== edition) return null;
  setBusy(false);
  return reply;
}

async function run() {
  drawTabs();
  const pixels = element("headline").clientWidth;
  const reply = await ask({
    view: view.toLowerCase(),
    width: Math.max(40, Math.floor(pixels / element("ruler").getBoundingClientRect().width)),
    pixels,
    ...Object.fromEntries(SWITCHES.map((id) => [id, element(id).checked])),
    ...picked,
  });
  if (!reply) return;
  marked = files.mark(reply.marks ?? []);
  drawTabs();
  show(reply);
}

async function link() {
  return new URL(`#${await packed(files.contents)}`, location.href).href;
}

/** The address always holds the files, so that neither a reload nor the back button loses them. */
function edited() {
  edition++;
  say("");
  setBusy(true);
  clearTimeout(typing);
  typing = setTimeout(async () => {
    run();
    history.replaceState(null, "", await link());
  }, PAUSE);
}

async function openAddress() {
  const name = location.hash.slice(1) || Object.keys(examples)[0];
  const isExample = Object.hasOwn(examples, name);
  element("example").value = isExample ? name : "";
  say("");
  try {
    files.load(isExample ? Object.entries(examples[name]) : await unpacked(name));
  } catch {
    say("This link is damaged or too large, so its model could not be opened.");
    files.load([["model.2sat", ""]]);
  }
  picked = {};
  marked = [];
  run();
}

element("example").append(...Object.keys(examples).map((name) => new Option(name.replaceAll("_", " "), name)));
element("example").onchange = ({ target }) => (location.hash = target.value);
for (const id of SWITCHES) element(id).onchange = run;
for (const id in CHOICES) {
  element(id).onchange = () => {
    picked[id] = element(id).value;
    run();
  };
}
// A large picture scrolls, since it could not be read if it shrank to fit.
element("picture").onload = ({ target }) => (target.style.minWidth = `${0.7 * target.naturalWidth}px`);
onhashchange = openAddress;

element("run").onclick = () => {
  if (element("result").ariaBusy === "false") return run();
  clearTimeout(typing);
  solver.stop();
  setBusy(false);
  marked = files.mark([]);
  drawTabs();
  show({ headline: "stopped" });
};

element("format").onclick = async () => {
  const reply = await ask({ view: "format" });
  if (reply?.formatted !== undefined) files.replaceModel(reply.formatted);
  else if (reply) show(reply);
  drawTabs();
};

element("share").onclick = async () => {
  const address = await link();
  history.replaceState(null, "", address);
  try {
    await navigator.clipboard.writeText(address);
    say("The link is copied. It carries the model and its data.");
  } catch {
    say("Copy the link from the address bar. It carries the model and its data.");
  }
};

element("add").onclick = () => {
  const name = prompt("The name of the new data file, as the model will give it:", "people.csv")?.trim();
  if (!name) return;
  if (!canName(name, files.names)) return say(`A new file cannot be called ${name}.`);
  files.add(name, "");
  files.open(name);
  drawTabs();
  edited();
};

element("remove").onclick = () => {
  if (!confirm(`Remove ${files.current}?`)) return;
  files.removeCurrent();
  drawTabs();
  edited();
};

openAddress();
