// Gives each figure from `display.explore` its controls, alike on a page and in JupyterLab.
// The styles are inline because JupyterLab has none of the book's.
(() => {
  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  function addControls(figure) {
    const controls = JSON.parse(figure.dataset.controls);
    const frames = new Map();
    for (const frame of figure.querySelectorAll(".frame")) {
      const {src, alt} = frame.querySelector("img");
      frames.set(frame.dataset.place, {src, alt, remark: frame.querySelector(".remark").textContent});
    }
    const stage = figure.querySelector(".frame");
    const opening = stage.dataset.place.split(",");
    const panel = make("div", {
      className: "controls",
      style: "display:grid;grid-template-columns:auto minmax(6em,1fr) auto;gap:0 .8em;" +
        "align-items:center;max-width:32em;margin:.4em auto",
    });

    const rows = controls.map(({name, values, slider}, i) => {
      const input = slider
        ? make("input", {type: "range", min: 0, max: values.length - 1})
        : make("select", {}, ...values.map((text, value) => make("option", {value}, text)));
      input.value = opening[i];
      // JupyterLab would take the arrow keys. It keeps those with a modifier, such as Ctrl+S.
      for (const moment of ["focus", "keydown", "keyup"])
        input.addEventListener(moment, event => input.toggleAttribute(
          "data-lm-suppress-shortcuts", !(event.ctrlKey || event.metaKey || event.shiftKey)));
      input.style = "height:2.2em;margin:.1em 0;min-width:0;font:inherit";
      const longest = Math.max(...values.map(text => text.length));
      const readout = make("b", {style: slider ? `min-width:${longest}ch` : ""});
      panel.append(make("label", {style: "display:contents"}, make("span", {}, name), input), readout);
      input.setAttribute("aria-label", name);
      return {input, readout, values, slider};
    });

    function show() {
      const {src, alt, remark} = frames.get(rows.map(({input}) => input.value).join());
      Object.assign(stage.querySelector("img"), {src, alt});
      stage.querySelector(".remark").textContent = remark;
      for (const {input, readout, values, slider} of rows) {
        if (!slider) continue;
        readout.textContent = values[input.value];
        input.setAttribute("aria-valuetext", values[input.value]);
      }
    }

    panel.addEventListener("input", show);
    stage.querySelector("img").after(panel);
    stage.querySelector(".remark").setAttribute("aria-live", "polite");
    stage.querySelector(".setting").remove();
    figure.querySelector(".frames").remove();
    figure.parentElement.querySelector(":scope > .untrusted")?.remove();
    figure.removeAttribute("data-controls");
    show();
  }

  // JupyterLab may run an output's script before the output is in the document.
  const script = document.currentScript;
  const waiting = root => root.querySelectorAll("figure.explore[data-controls]");
  waiting(script?.parentElement ?? document).forEach(addControls);
})();
