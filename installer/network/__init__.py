"""One policy for git, downloads and relays: proxies, logins, patience and retries."""
