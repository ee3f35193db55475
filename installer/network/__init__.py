"""Network access for git, downloads and Nostr relays: HTTP, proxies, logins and retries.

`access.NetworkAccess` holds the connections and credentials that one run of geopkg shares, and
`client.HttpClient` makes HTTP requests with it.
"""
