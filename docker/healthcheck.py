"""Exit with 0 if the service in this container is ready, or else with the reason."""

import http.client
import os
import ssl
import sys

port = int(os.environ.get("FLAWMAP_PORT") or 8000)
connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
if os.environ.get("FLAWMAP_TLS_CERT_FILE"):
    # The certificate names the public host, and nothing secret is sent.
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=5, context=context)
try:
    connection.request("GET", "/readyz")
    response = connection.getresponse()
except OSError as error:
    sys.exit(str(error))
sys.exit(0 if response.status == 200 else response.read().decode())
