"""Print the OpenAPI document: `python -m feederplan.api > docs/openapi.json`."""

import json

from feederplan.api.app import routes_only

print(json.dumps(routes_only().openapi(), indent=1))
