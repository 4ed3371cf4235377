"""Pages in headless Chromium."""


def watched(browser, own, context=None):
    """A laptop's window, and a list of its errors, its dialogues and its requests to others."""
    context = context or browser.new_context(viewport={"width": 1366, "height": 700})
    page, faults = context.new_page(), []
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda asked: asked.url.startswith((own, "data:", "blob:")) or faults.append(asked.url),
    )
    return page, faults
