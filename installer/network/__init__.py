"""Network access for git, downloads and relays: HTTP, proxies, credentials, timeouts and retries.

`access.NetworkAccess` holds what one command's fetches share, and `client.HttpClient` makes HTTP
requests with it.
"""
