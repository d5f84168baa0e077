// What a chapter's page gains from a script. The page reads in full without it.
(() => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const stem = decodeURIComponent(location.pathname.split("/").pop()).replace(/\.html$/, "");
  document.documentElement.classList.add("scripted");

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  // Copying. A formula is a drawing, so its TeX takes its place.
  function withTex(fragment) {
    for (const extra of all(".tools, .copy, .anchor", fragment)) extra.remove();
    for (const formula of all(".maths", fragment)) {
      const display = formula.classList.contains("display"), fence = display ? "$$" : "$";
      formula.replaceWith(make(display ? "div" : "span", {}, fence + formula.dataset.tex + fence));
    }
    return fragment;
  }

  function selected() {
    const selection = getSelection(), holder = make("div", {className: "offstage"});
    for (let i = 0; i < selection.rangeCount; i++) {
      const range = selection.getRangeAt(i).cloneRange();
      const around = node => (node.closest ? node : node.parentElement).closest(".maths");
      const [first, last] = [range.startContainer, range.endContainer].map(around);
      if (first) range.setStartBefore(first);
      if (last) range.setEndAfter(last);
      holder.append(range.cloneContents());
    }
    return holder;
  }

  document.addEventListener("copy", event => {
    const holder = selected();
    if (!holder.querySelector(".maths")) return;
    document.body.append(withTex(holder)); // innerText has line breaks only once it is laid out
    event.clipboardData.setData("text/plain", holder.innerText.trim());
    event.preventDefault();
    holder.remove();
  });

  document.addEventListener("click", event => {
    const formula = event.target.closest(".maths");
    // After a click on a glyph, Firefox has a selection that is empty but not collapsed.
    if (formula && !getSelection().toString()) getSelection().selectAllChildren(formula);
  });

  for (const code of all("main pre:not(.printed)")) {
    const button = make("button", {className: "copy", type: "button"}, "Copy");
    button.addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(code.textContent.trimEnd());
        button.textContent = "Copied";
      } catch { // as over plain http
        getSelection().selectAllChildren(code);
        button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
      }
      setTimeout(() => { button.textContent = "Copy"; }, 2000);
    });
    const box = make("div", {className: "copyable"});
    code.replaceWith(box);
    box.append(code, button);
  }

  // Saving. The address is made at the click: by then a control may have changed the picture.
  function addSaver(box, text, download, address) {
    const link = make("a", {download, href: "#"}, text);
    for (const moment of ["click", "contextmenu"])
      link.addEventListener(moment, () => { link.href = address(); });
    box.append(make("p", {className: "tools"}, link));
  }

  function asCsv(table) {
    const field = cell => {
      const text = withTex(cell.cloneNode(true)).textContent.trim();
      // A spreadsheet would run text that starts like a formula.
      const safe = /^[=@]|^[-+](?![\d.,\s±%e+-]*$)/.test(text) ? `'${text}` : text;
      return /[",\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
    };
    const rows = all("tr:not(.cause)", table);
    return rows.map(row => [...row.cells].map(field).join() + "\n").join("");
  }

  all("main figure:not(.table) img").forEach((image, i) => {
    const ending = image.src.match(/^data:image\/([a-z]+)/)?.[1];
    if (ending)
      addSaver(image.closest("figure"), "Save figure", `${stem}-figure-${i + 1}.${ending}`, () => image.src);
  });
  all("main .table table.dataframe").forEach((table, i) =>
    addSaver(table.closest(".table"), "Save table", `${stem}-table-${i + 1}.csv`,
      () => `data:text/csv;charset=utf-8,${encodeURIComponent("\ufeff" + asCsv(table))}`));

  // Exercises: the check of simci/display/sealing.py.
  async function opens({key, question, within}, answer) {
    const STEPS = 100, step = BigInt(Math.round(STEPS * answer / within));
    for (let i = -STEPS - 1; i <= STEPS + 1; i++) {
      const bytes = new TextEncoder().encode(`${question}\n${step + BigInt(i)}`);
      const digest = new DataView(await crypto.subtle.digest("SHA-256", bytes));
      if (digest.getBigUint64(0) === BigInt(`0x${key}`)) return true;
    }
    return false;
  }

  for (const form of crypto.subtle ? all("form.check") : []) {
    form.hidden = false;
    form.addEventListener("input", () => { form.querySelector("output").value = ""; });
    form.addEventListener("submit", async event => {
      event.preventDefault();
      const typed = form.querySelector("input").value.replace("−", "-").trim();
      const answer = Number(typed.replace(/(?<=^-?[1-9][\d,]*),(?=\d{3}\b)/g, "") || NaN);
      form.querySelector("output").value = !Number.isFinite(answer) ? "Type a number, such as 0.25."
        : await opens(form.dataset, answer) ? "Right ✓"
        : `Not yet: it should be right to within ${form.dataset.within}.`;
    });
  }

  // Finding. The index does the search, and sends the words back to be marked.
  for (const search of all("form.search")) {
    const query = search.querySelector("input"), index = document.querySelector("a.name").href;
    search.hidden = false;
    search.addEventListener("submit", event => {
      event.preventDefault();
      location.href = `${index}?q=${encodeURIComponent(query.value)}`;
    });
    addEventListener("keydown", event => {
      if (event.key !== "/" || event.target.matches("input, select")) return;
      event.preventDefault();
      query.focus();
    });
  }

  const words = new URLSearchParams(location.search).get("q")?.match(/[\p{L}\p{N}/]{2,}/gu);
  if (words && CSS.highlights) {
    const spelt = words.map(word => [...word].join("-?"));
    const pattern = new RegExp(`(?<![\\p{L}\\p{N}])(?:${spelt.join("|")})\\p{L}*`, "giu");
    const marks = new Highlight();
    const texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    while (texts.nextNode())
      for (const {index, 0: word} of texts.currentNode.data.matchAll(pattern))
        marks.add(new StaticRange({
          startContainer: texts.currentNode, startOffset: index,
          endContainer: texts.currentNode, endOffset: index + word.length,
        }));
    CSS.highlights.set("found", marks);
  }

  // The contents follow the reader, and each heading offers its own address.
  const headings = all("main h2[id]"), contents = all(".beside a");
  addEventListener("scroll", () => {
    const current = headings.findLastIndex(h => h.getBoundingClientRect().top < innerHeight / 3);
    contents.forEach((link, i) => link.classList.toggle("current", i === current));
  }, {passive: true});
  for (const heading of all("main :is(h2, h3)[id]")) {
    const href = `#${encodeURIComponent(heading.id)}`;
    heading.append(make("a", {className: "anchor", href, ariaLabel: "Link to this section"}));
  }

  for (const menu of all("details.above"))
    menu.addEventListener("click", event => { if (event.target.closest("a")) menu.open = false; });

  // A link into a fold opens it, and one to a table's differences shows those rows alone.
  function reveal() {
    const target = document.querySelector(":target");
    if (!target?.matches(".onward")) return;
    const box = target.closest(".table"), filter = box.querySelector(".filter input");
    box.open = true;
    if (filter) filter.checked = true;
    box.scrollIntoView();
  }
  for (const moment of ["load", "hashchange"]) addEventListener(moment, reveal);

  // Printing opens the folds of results. The style sheet does so too, in the browsers that let it.
  let opened = [];
  addEventListener("beforeprint", () => {
    opened = all("details:not([open], .code, .solution)");
    for (const fold of opened) fold.open = true;
  });
  addEventListener("afterprint", () => { for (const fold of opened) fold.open = false; });
})();
