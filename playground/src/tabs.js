/** Makes a row of tabs answer to clicks, the arrow keys, Home and End. Returns the function that draws them. */
export function tabs(list, onChoose) {
  list.addEventListener("click", ({ target }) => target.role === "tab" && onChoose(target.dataset.name));
  list.addEventListener("keydown", (event) => {
    const all = [...list.children];
    const here = all.indexOf(event.target);
    const there = { ArrowLeft: here - 1, ArrowRight: (here + 1) % all.length, Home: 0, End: -1 }[event.key];
    if (there === undefined) return;
    event.preventDefault();
    all.at(there).click();
    all.at(there).focus();
  });
  return (names, chosen, marked = []) => {
    while (list.children.length > names.length) list.lastChild.remove();
    names.forEach((name, at) => {
      const tab = list.children[at] ?? list.appendChild(document.createElement("button"));
      Object.assign(tab, { role: "tab", textContent: name, tabIndex: name === chosen ? 0 : -1 });
      tab.ariaSelected = String(name === chosen);
      tab.dataset.name = name;
      tab.classList.toggle("marked", marked.includes(name));
    });
  };
}
