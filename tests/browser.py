"""A report in a real browser: on a desktop, on a phone, at the width of paper, and with scripts off."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# Another page frames the report in each way, and looks inside.
INSPECTOR = """<body><pre id="found"></pre><script>
const found = {};
const views = {desktop: 1366, phone: 360, print: 688, "no scripts": 1366};
for (const [view, width] of Object.entries(views)) {
  const src = view === "print" ? "printed.html" : "report.html";
  const frame = Object.assign(document.createElement("iframe"), {width, height: 800, src});
  if (view === "no scripts") frame.sandbox = "allow-same-origin";
  frame.onload = () => {
    const page = frame.contentDocument, root = page.documentElement, box = page.querySelector(".explorer");
    const cells = id => [...page.querySelectorAll(`#${id} tr`)].map(row => [...row.cells].map(c => c.textContent));
    const slid = [];
    if (view === "desktop" && box) {
      const slider = box.querySelector("input"), choice = box.querySelector("select");
      for (let outlook = 0; outlook < (choice ? choice.length : 1); outlook++) {
        if (choice) choice.selectedIndex = outlook;
        slid.push([]);
        for (let step = 0; step <= slider.max; step++) {
          slider.value = step;
          slider.dispatchEvent(new Event("input", {bubbles: true}));
          slid[outlook].push(Object.fromEntries([...box.querySelectorAll("output")].map(o => [o.name, o.value])));
        }
      }
    }
    found[view] = {
      overflow: root.scrollWidth - root.clientWidth,
      broken: [...page.images].filter(image => !image.naturalWidth).length,
      images: page.images.length,
      scripts: page.scripts.length,
      requests: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
      addresses: [...page.querySelectorAll("[src], [href]")]
        .map(node => (node.getAttribute("src") || node.getAttribute("href")).slice(0, 5)),
      text: page.body.innerText,
      first_page: page.getElementById("s1").getBoundingClientRect().bottom,
      has_slider: Boolean(box && box.offsetHeight),
      decisions: cells("decision_table"),
      outlooks: cells("outlooks"),
      slid,
    };
    document.getElementById("found").textContent = JSON.stringify(found);
  };
  document.body.append(frame);
}
</script>"""
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
    "disable-sync allow-file-access-from-files enable-logging=stderr virtual-time-budget=20000 dump-dom"
)


def in_a_browser(report, scratch):
    """What each view shows, once all of them have passed the checks that hold for any report."""
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("Chromium is not installed")
    scratch.mkdir(exist_ok=True)
    page = report.read_text(encoding="utf-8")
    printed = page.replace("@media screen", "@media not all").replace("@media print", "@media all")
    for name, text in {"report": page, "printed": printed, "inspector": INSPECTOR}.items():
        (scratch / f"{name}.html").write_text(text, encoding="utf-8")
    flags = FLAGS + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={scratch / 'profile'}"]
    done = subprocess.run(
        [*command, (scratch / "inspector.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=180,
        check=True,
    )
    assert not [line for line in done.stderr.splitlines() if "CONSOLE" in line and "sandboxed" not in line]
    views = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', done.stdout, re.S)[1]))
    assert len(views) == 4
    for name, view in views.items():
        assert (name, view["overflow"], view["broken"], view["scripts"], view["requests"]) == (
            name,
            0,
            0,
            1,
            [],
        )
        assert view["images"] > 3
        assert all(address == "data:" or address.startswith("#") for address in view["addresses"])
    return views
