"""The manual. Its page of rules ships in the package, for SARIF's descriptions."""
