"""Draws the README's picture of the page of errors: python -m benchmarks.error_page. Needs `chromium` on PATH."""

import shutil

from playwright.sync_api import sync_playwright

from benchmarks.common import PAGE, ROOT, SCRATCH, tagkit

SENTENCES_SHOWN = 4

if __name__ == "__main__":
    sample, model, errors = ROOT / "corpora/sample", SCRATCH / "model", SCRATCH / "errors.html"
    tagkit("train", "-m", model, sample / "entities-train.conll")
    tagkit("eval", "-m", model, "--html", errors, "corpora/sample/entities-test.conll")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto(errors.as_uri())
        last = page.locator("#sentences > *").nth(SENTENCES_SHOWN - 1).bounding_box()
        clip = {"x": 0, "y": 0, "width": 1100, "height": last["y"] + last["height"] + 1}
        page.screenshot(path=PAGE.with_name("errors.png"), clip=clip, full_page=True)
