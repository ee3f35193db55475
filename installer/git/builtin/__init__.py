"""The built-in git client, which fetches over HTTP without the git program.

`client.py` is the entry point. It fetches a commit's trees with `trees.py`, and then the files that
are selected. Below those, `downloader.py` gets packs from `upload_pack.py` and reads them with
`pack.py`. `protocol.py` has the wire format, which `daemon.py` also uses for git:// servers.
"""
