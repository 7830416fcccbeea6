"""Using the console as a planner would, by labels and roles, while watching for what no page may do."""

import re
from pathlib import Path
from urllib.parse import urljoin

from playwright.sync_api import expect

PATIENCE_MS = 90_000
"""Every wait is for a condition, so this only bounds a failure on a busy machine."""

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT / "tests" / "formats" / "samples"
EXAMPLES = ROOT / "examples"

ENDLESS = {
    "feeder_id": "ieee118",
    "problem": {
        "mix": [{"technology": "pv", "units": 12}, {"technology": "capacitor", "units": 12}],
        "light_load_scale": 1,
    },
    "algorithm": {"name": "exact", "gap": 1e-7, "time_limit_s": 900},
}
"""A proof far out of reach."""


def upload(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


class Planner:
    """On the way out it asserts that no request left the service or had the key in its URL, and that nothing raised."""

    def __init__(self, window, api):
        self.api = api
        self.url = f"{str(api.base_url).rstrip('/')}/"
        self.key = api.headers.get("authorization", "").removeprefix("Bearer ")
        self.page = window.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.requests, self._errors, self._expected = [], [], []
        self.page.on("request", lambda request: self.requests.append(request))
        self.page.on("pageerror", lambda error: self._errors.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self._errors.append(message.text))
        self.page.on("dialog", self._confirm)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()
        for job in self.api.get("/v1/jobs").json()["items"] if self.key else ():
            if not job["finished_at"]:
                self.api.delete(f"/v1/jobs/{job['id']}")
        urls, ours = [request.url for request in self.requests], (self.url, f"blob:{urljoin(self.url, '/')}")
        wrong = [url for url in urls if not url.startswith(ours) or (self.key and self.key in url)]
        wrong += [error for error in self._errors if not any(text in error for text in self._expected)]
        assert not wrong, wrong

    def _confirm(self, dialog):
        if dialog.type != "confirm":
            self._errors.append(f"A script opened an {dialog.type}")
        dialog.accept()

    def expect_refusal(self, status):
        """The browser logs each refusal as an error, whatever the page makes of it."""
        self._expected.append(f"status of {status}" if isinstance(status, int) else status)

    def open(self, address=""):
        self.page.goto(f"{self.url}#/{address}")

    def open_snapshot(self, address=""):
        self.open(address)
        self.button("Use the paper's snapshot").click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def table(self, name):
        return self.page.get_by_role("table", name=name, exact=True)

    def rows(self, table):
        """The text of the cells, with plain spaces."""
        expect(self.table(table)).to_be_visible()
        read = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.replace(/\\s+/g, ' ')))"
        return self.table(table).locator("tbody tr").evaluate_all(read)

    def unfold(self, title):
        self.page.locator("summary", has_text=title).click()

    def choose(self, noun, files):
        self.page.get_by_label(re.compile(f"^Drop (a )?{noun} file")).set_input_files(files)

    def run(self, kind=None):
        """Submit the form. Returns the job's id."""
        if kind:
            self.page.get_by_role("radio", name=kind).check()
        self.button("Run the job").click()
        expect(self.page).to_have_url(re.compile(r"#/jobs/\w+$"))
        return self.page.url.rpartition("/")[2]

    @property
    def verdict(self):
        return self.page.locator(".verdict").first

    def tile(self, label):
        return self.page.locator(".tiles div", has=self.page.get_by_text(label, exact=True)).locator("dd")

    def download(self, button):
        with self.page.expect_download() as started:
            button.click()
        return started.value.suggested_filename, started.value.path().read_bytes()

    def see_a_figure(self):
        self.page.get_by_role("figure").scroll_into_view_if_needed()
        image = self.page.get_by_role("figure").get_by_role("img")
        assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 100
