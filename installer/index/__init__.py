"""Reading and writing a package index: a signed folder of static files.

docs/reference/index-format.md specifies the format. As in TUF, one signed file (geopkg-index.json,
the "head") lists the hashes of other files, which list the hashes of the rest, so no mirror has to
be trusted. Each published state of an index is called an "edition".

Format and verification, with no I/O: `model`, `catalogue`, `packs`, `trust` and `errors`.
Reading: `client` reads an index from its `mirrors`, and `audit` checks one mirror's files.
Writing: `editor` and `replicator` write a `folder`, and `site` generates its web pages.
The editor uses `payloads` for a version's files, `upstreams` for its source, and `checkout` for
git's rules. `repair` restores lost files.
"""
