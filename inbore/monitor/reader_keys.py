"""The keys that the live monitor and review share."""

import math
from typing import TYPE_CHECKING

from inbore.monitor.keys import Shortcut

if TYPE_CHECKING:
    from inbore.monitor.reader import Reader


def moving_keys(reader: "Reader") -> list[Shortcut]:
    def turn(pages: int = 0, seconds: int = 0) -> None:
        reader.go_to(reader.start_s + pages * reader.page_s + seconds)

    def scroll(by: int) -> None:
        reader.channel_bar.setValue(reader.channel_bar.value() + by * reader.channel_bar.pageStep())

    return [
        Shortcut("Previous, next page", {"Left": lambda: turn(-1), "Right": lambda: turn(1)}, "page"),
        Shortcut("One second", {"Shift+Left": lambda: turn(0, -1), "Shift+Right": lambda: turn(0, 1)}),
        Shortcut("Start, end", {"Home": lambda: reader.go_to(0), "End": lambda: reader.go_to(math.inf)}),
        Shortcut("More channels", {"PgUp": lambda: scroll(-1), "PgDown": lambda: scroll(1)}),
        Shortcut("Previous, next mark", {"J": lambda: reader.step(-1), "K": lambda: reader.step(1)}, "marks"),
        Shortcut("… of this type", {"Shift+J": lambda: reader.step(-1, True), "Shift+K": lambda: reader.step(1, True)}),
    ]


def display_keys(reader: "Reader") -> list[Shortcut]:
    sensitivity, page, montage = reader.controls.sensitivity, reader.controls.page, reader.controls.montage
    longer = dict.fromkeys(("+", "="), lambda: page.step(1))
    return [
        Shortcut("Larger, smaller", {"Up": lambda: sensitivity.step(-1), "Down": lambda: sensitivity.step(1)}, "size"),
        Shortcut("Longer, shorter page", {**longer, "-": lambda: page.step(-1)}, shown="+ −"),
        Shortcut("Clean, gradient-corrected, raw", {"R": reader.controls.signal.cycle}, "raw"),
        Shortcut("Next montage", {"M": montage.cycle, "Shift+M": lambda: montage.cycle(-1)}, "montage", shown="M"),
        Shortcut(
            "Low filter, high filter, notch",
            {"L": reader.controls.low.cycle, "H": reader.controls.high.cycle, "F": reader.controls.notch.cycle},
        ),
        Shortcut("Mark a spike", {"S": reader.add_spike}, "spike", repeats=False),
        Shortcut("Mark a seizure", {"Z": reader.mark_seizure}, "seizure", repeats=False),
        Shortcut("Write a note", {"N": reader.start_note}, "note", repeats=False),
    ]


def window_keys(reader: "Reader") -> list[Shortcut]:
    return [
        Shortcut("Light or dark", {"D": reader.switch_theme}),
        Shortcut("Side panel", {"B": lambda: reader.panel.setVisible(reader.panel.isHidden())}),
        Shortcut("Drop cursor and selection", {"Esc": reader.escape}),
        Shortcut("This list", dict.fromkeys(("F1", "?"), lambda: reader.key_list.toggle()), "all keys", shown="F1"),
    ]
