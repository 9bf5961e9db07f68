"""The keys that turn the pages and set how they look."""

import math

from inbore.monitor.browser import Browser
from inbore.monitor.keys import Shortcut


def browser_keys(browser: Browser) -> list[Shortcut]:
    def turn(pages: int = 0, seconds: int = 0) -> None:
        browser.go_to(browser.start_s + pages * browser.page_s + seconds)

    def scroll(by: int) -> None:
        browser.channel_bar.setValue(browser.channel_bar.value() + by * browser.channel_bar.pageStep())

    sensitivity, page, montage = browser.controls.sensitivity, browser.controls.page, browser.controls.montage
    longer = dict.fromkeys(("+", "="), lambda: page.step(1))
    return [
        Shortcut("Previous, next page", {"Left": lambda: turn(-1), "Right": lambda: turn(1)}, "page"),
        Shortcut("One second", {"Shift+Left": lambda: turn(0, -1), "Shift+Right": lambda: turn(0, 1)}),
        Shortcut("Start, end", {"Home": lambda: browser.go_to(0), "End": lambda: browser.go_to(math.inf)}),
        Shortcut("More channels", {"PgUp": lambda: scroll(-1), "PgDown": lambda: scroll(1)}),
        Shortcut("Previous, next mark", {"J": lambda: browser.step(-1), "K": lambda: browser.step(1)}, "marks"),
        Shortcut(
            "… of this type", {"Shift+J": lambda: browser.step(-1, True), "Shift+K": lambda: browser.step(1, True)}
        ),
        Shortcut("Larger, smaller", {"Up": lambda: sensitivity.step(-1), "Down": lambda: sensitivity.step(1)}, "size"),
        Shortcut("Longer, shorter page", {**longer, "-": lambda: page.step(-1)}, shown="+ −"),
        Shortcut("Clean, gradient-corrected, raw", {"R": browser.controls.signal.cycle}, "raw"),
        Shortcut("Next montage", {"M": montage.cycle, "Shift+M": lambda: montage.cycle(-1)}, "montage", shown="M"),
        Shortcut(
            "Low filter, high filter, notch",
            {"L": browser.controls.low.cycle, "H": browser.controls.high.cycle, "F": browser.controls.notch.cycle},
        ),
    ]
