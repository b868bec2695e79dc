"""Rewrite the tables of docs/settings.md from the settings themselves."""

from pathlib import Path

from streamproc.settings import Settings

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"


def page() -> str:
    lines = [PAGE.read_text("utf-8").partition("\n## ")[0].rstrip()]
    for group in Settings.__bases__:
        lines += ["", f"## {group.__doc__.rstrip('.')}", "", "| Setting | Default | Meaning |", "|---|---|---|"]
        for name, field in group.model_fields.items():
            default = ",".join(field.default) if isinstance(field.default, tuple) else field.default
            text = str(default).lower() if field.annotation is bool else default
            shown = "" if default in (None, "") else f"`{text}`"
            lines.append(f"| `{name}` | {shown} | {field.description} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
