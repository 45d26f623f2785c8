// Every figure was worked out, and worded, when the report was written. This only picks among them.
for (const box of document.querySelectorAll(".explorer")) {
  const outlooks = JSON.parse(box.dataset.outlooks);
  const slider = box.querySelector("input"), choice = box.querySelector("select");
  const place = (name, from, to) => {
    Object.assign(box.querySelector(name).style, {left: `${100 * from}%`, width: `${100 * (to - from)}%`});
  };
  const show = () => {
    const option = outlooks[choice ? choice.selectedIndex : 0][slider.valueAsNumber];
    for (const output of box.querySelectorAll("output")) output.textContent = option[output.name];
    slider.setAttribute("aria-valuetext", option.option);
    place(".risk", 0, option.bars.risk);
    place(".interval", option.bars.lower, option.bars.upper);
    place(".median", option.bars.median, option.bars.median);
  };
  box.addEventListener("input", show);
  show();
  box.hidden = false;
}
