"""Check the manual in the given folder for what Sphinx leaves out without a warning."""

import html
import inspect
import re
import sys
from pathlib import Path

import sklearn_cssp
from sklearn_cssp import estimators

SOURCE = Path(__file__).parent


def heading_of(page):
    found = page.exists() and re.search(r"<h1>(.*?)<a class=", page.read_text("utf-8"), re.DOTALL)
    return found and html.unescape(re.sub(r"<.*?>", "", found[1]))


def missing_pages(built):
    """Sphinx writes its own pages, such as search.html, over ours of the same name."""
    for source in sorted(SOURCE.rglob("*.md")):
        name = source.relative_to(SOURCE)
        title = re.search(r"^# (.*)", source.read_text("utf-8"), re.MULTILINE)
        if title and not name.parts[0].startswith("_"):
            expected = title[1].replace("`", "").replace("'", "’")
            if heading_of(built / name.with_suffix(".html")) != expected:
                yield f"{name} is not built under its title, {expected!r}."


def missing_methods(built):
    """Each documented public method that the package defines for an estimator or its results."""
    for name in estimators.__all__:
        module = sklearn_cssp if name in sklearn_cssp.__all__ else estimators
        path = f"{module.__name__}.{name}"
        text = (built / "generated" / f"{path}.html").read_text("utf-8")
        for method, function in inspect.getmembers(getattr(module, name), inspect.isfunction):
            is_ours = function.__module__.startswith("sklearn_cssp")
            is_listed = not method.startswith(("_", "set_", "get_metadata"))
            if is_ours and is_listed and f'id="{path}.{method}"' not in text:
                yield f"The reference omits {name}.{method}."


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    sys.exit("\n".join([*missing_pages(folder), *missing_methods(folder)]) or None)
