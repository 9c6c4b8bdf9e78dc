"""Route colours. They end up in HTML, so nothing but six hex digits gets through."""

import re


def hex_color(text: str) -> str | None:
    match = re.fullmatch(r"#?([0-9a-f]{6})", text.lower())
    return f"#{match[1]}" if match else None
