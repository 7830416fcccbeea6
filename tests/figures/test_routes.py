"""Figures and reports from a running service."""


def test_smoke(http):
    job = http.post("/v1/jobs", json={"feeder_id": "ieee33"}, headers={"Prefer": "wait=60"}).json()["id"]
    for path in (f"/v1/jobs/{job}", "/v1/feeders/ieee33"):
        for item in http.get(f"{path}/figures").json()["items"]:
            assert http.get(item["svg"]).headers["content-type"] == "image/svg+xml"
            assert http.get(item["png"]).content.startswith(b"\x89PNG")
    assert "Recommendation" in http.get(f"/v1/jobs/{job}/report").text
