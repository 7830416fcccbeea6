"""How the console's files are served. These need no browser."""

import re

from feederplan.present.presenters import PRESENTERS
from tests.api.console.planner import ROOT

FOLDER = ROOT / "api" / "console"
FILES = sorted(file for file in FOLDER.rglob("*") if file.is_file() and file.name != "index.html")


def test_the_page_forbids_inline_code_and_other_origins(http):
    response = http.get("/")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    rules = [rule.split() for rule in response.headers["content-security-policy"].split(";")]
    assert ["default-src", "'none'"] in rules
    assert ["require-trusted-types-for", "'script'"] in rules
    assert {source for _, *sources in rules for source in sources} == {"'none'", "'self'", "blob:", "'script'"}


def test_every_file_is_served_and_checked_for_changes_before_each_use(http):
    types = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
    for file in FILES:
        response = http.get(f"/console/{file.relative_to(FOLDER).as_posix()}")
        assert response.content == file.read_bytes()
        assert response.headers["content-type"].startswith(types[file.suffix])
        assert response.headers["cache-control"] == "no-cache"
    assert http.get(response.url, headers={"If-None-Match": response.headers["etag"]}).status_code == 304


def test_every_file_is_used(http):
    text = http.get("/").text + "".join(file.read_text(encoding="utf-8") for file in FILES)
    assert set(re.findall(r'"(?:\.\.?|console)/(?:\w+/)?([\w.-]+)"', text)) - {"healthz", "vocabulary.json"} == {
        file.name for file in FILES
    }


def test_nothing_else_is_served(http):
    for name in ("missing.js", "..%2Fapp.py", "%2E%2E", "%00", "", "lib", "lib/"):
        response = http.get(f"/console/{name}")
        assert (response.status_code, response.headers["content-type"]) == (404, "application/problem+json")


def test_only_the_forms_name_a_kind_of_job():
    kinds = re.compile("|".join(f'"{kind}"' for kind in PRESENTERS))
    assert {file.parent.name for file in FILES if kinds.search(file.read_text(encoding="utf-8"))} == {"forms"}
