"""The manifest formats, each behind the protocol in `protocol`."""
