// Searches the words that the index carries, so it needs no server and no second file.
(() => {
  const MOST_SHOWN = 40, CONTEXT = 90;
  const form = document.querySelector("form.search"), input = form.querySelector("input");
  const tally = document.querySelector(".tally"), list = document.querySelector(".found");

  // One character for each character, so that a position holds in the original too.
  const fold = text => text.replace(/[^\0-\x7f]/g, c => c.normalize("NFD")[0]).toLowerCase()
    .replaceAll("isation", "ization");
  const places = JSON.parse(form.dataset.places).map(([address, page, heading, text]) =>
    ({address, page, heading, text, inHeading: fold(heading), inText: fold(text)}));

  // A word is found by its start, and without a plural's s. `fold` leaves letters of any script.
  const stem = word => word.length > 4 ? word.replace(/(?<=ch|sh|ss|x)es$|(?<!s)s$/, "") : word;
  const pattern = source => new RegExp(`(?<![\\p{L}\\p{N}])(?:${source})`, "gu");
  const count = (text, regex) => text.match(regex)?.length ?? 0;

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  function score(place, each, phrase) {
    let total = 8 * count(place.inHeading, phrase) +
      3 * each.length * Math.log1p(count(place.inText, phrase));
    for (const word of each) {
      const points = 4 * count(place.inHeading, word) + Math.log1p(count(place.inText, word));
      if (!points) return 0;
      total += points;
    }
    return total + definitionBonus(place, phrase);
  }

  // A term's definition comes before its uses, and the term itself before longer ones.
  function definitionBonus({page, inHeading}, phrase) {
    if (page !== "Glossary") return 0;
    const names = inHeading.split(/ \(|, |\)/).filter(name => name.search(phrase) === 0);
    const isWhole = names.some(name => name.replace(phrase, "").length < 2);
    return isWhole ? 2000 : names.length ? 1000 : 0;
  }

  function excerpt({text, inText}, phrase, any) {
    const at = [phrase, any].map(regex => inText.search(regex)).find(i => i >= 0) ?? 0;
    const start = at > CONTEXT ? text.indexOf(" ", at - CONTEXT) + 1 : 0;
    let from = Math.min(start, at);
    const end = at + 2 * CONTEXT, parts = [from ? "… " : ""], offset = from;
    for (const hit of inText.slice(from, end).matchAll(any)) {
      const left = offset + hit.index, right = left + hit[0].length;
      parts.push(text.slice(from, left), make("mark", {}, text.slice(left, right)));
      from = right;
    }
    return make("p", {}, ...parts, text.slice(from, end), end < text.length ? " …" : "");
  }

  function search() {
    // "M/M/1" is one word: its letters alone would start half the words in the book.
    const words = (fold(input.value).match(/[\p{L}\p{N}][\p{L}\p{N}/]*/gu) ?? []).map(stem);
    list.replaceChildren();
    tally.textContent = "";
    if (!words.length) return;
    const spelt = words.map(word => [...word].join("-?")); // "warmup" finds "warm-up"
    const each = spelt.map(pattern), any = pattern(spelt.join("|"));
    const phrase = pattern(spelt.join("\\p{L}*[^\\p{L}\\p{N}]+"));
    const found = places.map(place => [score(place, each, phrase), place]).filter(([points]) => points);
    found.sort(([a], [b]) => b - a);
    tally.textContent = !found.length ? "Nothing found. Try fewer words, or the start of a word."
      : `${found.length} place${found.length > 1 ? "s" : ""} found` +
        (found.length > MOST_SHOWN ? `; these are the best ${MOST_SHOWN}.` : ".");
    for (const [, place] of found.slice(0, MOST_SHOWN)) {
      const href = place.address.replace(/#|$/, end => `?q=${encodeURIComponent(words.join(" "))}${end}`);
      list.append(make("li", {}, make("span", {className: "label"}, place.page),
        make("a", {href}, place.heading), excerpt(place, phrase, any)));
    }
  }

  form.hidden = false;
  input.value = new URLSearchParams(location.search).get("q") ?? input.value;
  input.addEventListener("input", search);
  form.addEventListener("submit", event => event.preventDefault());
  addEventListener("pageshow", search); // also on coming back, when the browser refills the box
  addEventListener("keydown", event => {
    if (event.key !== "/" || event.target === input) return;
    event.preventDefault();
    input.focus();
  });
})();
