"""Print the OpenAPI document: `python -m api > docs/openapi.json`."""

import json

from api.app import routes_only

print(json.dumps(routes_only().openapi(), indent=1))
