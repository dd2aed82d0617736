"""Makes the two pictures of docs/figures.md: from the page's own examples, and from diagram.html in Chromium."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

from gallery import write_picture
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parents[1] / "docs"

examples = re.findall(
    r"^```python\n(.*?)^```", (DOCS / "figures.md").read_text(encoding="utf-8"), re.M | re.S
)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), sync_playwright() as driver:
    exec("\n".join(examples), names := {})
    write_picture(names["fig"], DOCS / "figures" / "burster.png")
    names["diagram"].explore().save(path := Path(folder, "diagram.html"))
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1200, "height": 780}, offline=True)
    page.goto(path.as_uri())
    page.select_option("#points", index=2)
    page.wait_for_selector("#spectrum .point")
    page.screenshot(path=DOCS / "figures" / "explore.png")
