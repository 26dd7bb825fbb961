"""The bodies of requests and responses, as the OpenAPI document states them."""
